fn main() -> std::process::ExitCode {
    dbhash::internals::run()
}
