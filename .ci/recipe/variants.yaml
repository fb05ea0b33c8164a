# conda-forge's oldest glibc, so that the package runs on old clusters too.
c_stdlib: [sysroot]
c_stdlib_version: ["2.17"]
