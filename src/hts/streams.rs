//! Rust's readers and writers as htslib's streams, through the interface of its plugins
//! (`hfile_internal.h`, for which hts-sys has no bindings).

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::io::{Read, Write};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, Once};

use anyhow::{Error, Result, anyhow};
use hts_sys::hFILE;

use crate::sync::lock;

const BUFFER_BYTES: usize = 64 << 10;

/// The first error of a file's streams. htslib passes on no more than that something failed.
#[derive(Clone, Default)]
pub struct Fault(Arc<(AtomicBool, Mutex<Option<Error>>)>);

impl Fault {
    pub fn set(&self, error: Error) {
        let (is_set, first) = &*self.0;
        lock(first).get_or_insert(error);
        is_set.store(true, Ordering::Release);
    }

    pub fn is_clear(&self) -> bool {
        let (is_set, _) = &*self.0;
        !is_set.load(Ordering::Acquire)
    }

    pub fn check(&self) -> Result<()> {
        if self.is_clear() {
            return Ok(());
        }
        let (_, first) = &*self.0;
        Err(lock(first)
            .take()
            .unwrap_or_else(|| anyhow!("it failed earlier")))
    }
}

/// Fills a buffer from an offset, and returns how many bytes it gave.
pub type ReadAt = Box<dyn FnMut(u64, &mut [u8]) -> usize + Send>;

pub enum Stream {
    Input(Box<dyn Read + Send>),
    Output(Box<dyn Write + Send>),
    Seekable { read_at: ReadAt, offset: u64 },
}

/// What htslib takes for an `hFILE`.
#[repr(C)]
struct Handle {
    base: hFILE,
    served: *mut (Stream, Fault),
}

#[repr(C)]
struct Backend {
    read: unsafe extern "C" fn(*mut Handle, *mut u8, usize) -> isize,
    write: unsafe extern "C" fn(*mut Handle, *const u8, usize) -> isize,
    seek: unsafe extern "C" fn(*mut Handle, i64, c_int) -> i64,
    flush: Option<unsafe extern "C" fn(*mut Handle) -> c_int>,
    close: unsafe extern "C" fn(*mut Handle) -> c_int,
}

#[repr(C)]
struct SchemeHandler {
    open: unsafe extern "C" fn(*const c_char, *const c_char) -> *mut hFILE,
    is_remote: unsafe extern "C" fn(*const c_char) -> c_int,
    provider: *const c_char,
    priority: c_int,
    open_with_arguments: *const c_void,
}

unsafe extern "C" {
    fn hfile_init(size: usize, mode: *const c_char, capacity: usize) -> *mut hFILE;
    fn hfile_add_scheme_handler(scheme: *const c_char, handler: *const SchemeHandler);
    fn hfile_always_remote(name: *const c_char) -> c_int;
}

static BACKEND: Backend = Backend {
    read,
    write,
    seek,
    flush: None,
    close,
};

fn outcome(result: std::io::Result<usize>, fault: &Fault) -> isize {
    result.map(usize::cast_signed).unwrap_or_else(|error| {
        fault.set(error.into());
        -1
    })
}

unsafe extern "C" fn read(handle: *mut Handle, buffer: *mut u8, len: usize) -> isize {
    // SAFETY: htslib passes a handle that `into_handle` made, from one thread at a time, and a buffer
    // of this length. The buffer may be fresh from malloc, so it is cleared first.
    let ((stream, fault), buffer) = unsafe {
        buffer.write_bytes(0, len);
        (
            &mut *(*handle).served,
            std::slice::from_raw_parts_mut(buffer, len),
        )
    };
    match stream {
        Stream::Input(input) => outcome(input.read(buffer), fault),
        Stream::Seekable { read_at, offset } => {
            let given = read_at(*offset, buffer);
            *offset += given as u64;
            given.cast_signed()
        }
        Stream::Output(_) => -1,
    }
}

unsafe extern "C" fn write(handle: *mut Handle, bytes: *const u8, len: usize) -> isize {
    // SAFETY: as in `read`.
    let ((stream, fault), bytes) = unsafe {
        (
            &mut *(*handle).served,
            std::slice::from_raw_parts(bytes, len),
        )
    };
    match stream {
        Stream::Output(output) => outcome(output.write_all(bytes).map(|()| len), fault),
        _ => -1,
    }
}

unsafe extern "C" fn seek(handle: *mut Handle, to: i64, whence: c_int) -> i64 {
    // SAFETY: as in `read`.
    match unsafe { &mut (*(*handle).served).0 } {
        Stream::Seekable { offset, .. } if whence == libc::SEEK_SET && to >= 0 => {
            *offset = to.cast_unsigned();
            to
        }
        _ => -1,
    }
}

unsafe extern "C" fn close(handle: *mut Handle) -> c_int {
    // SAFETY: `into_handle` boxed it, and htslib closes a handle once.
    drop(unsafe { Box::from_raw((*handle).served) });
    0
}

/// The streams that htslib has been given a name for, and has not opened yet.
static NAMED: Mutex<BTreeMap<CString, (Stream, Fault)>> = Mutex::new(BTreeMap::new());

unsafe extern "C" fn open_named(name: *const c_char, _mode: *const c_char) -> *mut hFILE {
    // SAFETY: htslib passes a C string.
    let name = unsafe { CStr::from_ptr(name) };
    let named = lock(&NAMED).remove(name);
    named.map_or(std::ptr::null_mut(), |(stream, fault)| {
        stream.into_handle(&fault)
    })
}

/// Has htslib ask `open_named` for every name that starts with `dbhash:`.
fn register_scheme() {
    let handler = Box::leak(Box::new(SchemeHandler {
        open: open_named,
        // htslib would look on the disk for the index of a FASTA that is not remote.
        is_remote: hfile_always_remote,
        provider: c"dbhash".as_ptr(),
        priority: 50,
        open_with_arguments: std::ptr::null(),
    }));
    // SAFETY: the strings and the handler live as long as the process. The first call has htslib set
    // up its table of schemes.
    unsafe {
        hts_sys::hisremote(c"dbhash:".as_ptr());
        hfile_add_scheme_handler(c"dbhash".as_ptr(), handler);
    }
}

impl Stream {
    /// Null if memory has run out.
    pub fn into_handle(self, fault: &Fault) -> *mut hFILE {
        let mode = match self {
            Stream::Output(_) => c"w",
            _ => c"r",
        };
        // SAFETY: htslib allocates a whole `Handle`, and sets up all of it but these two fields.
        unsafe {
            let handle =
                hfile_init(size_of::<Handle>(), mode.as_ptr(), BUFFER_BYTES).cast::<Handle>();
            if !handle.is_null() {
                (*handle).base.backend = (&raw const BACKEND).cast();
                (*handle).served = Box::into_raw(Box::new((self, fault.clone())));
            }
            handle.cast()
        }
    }

    /// A name by which htslib can open the stream once, for the calls that take no handle.
    pub fn into_name(self, fault: &Fault) -> Result<CString> {
        static SCHEME: Once = Once::new();
        static COUNT: AtomicU64 = AtomicU64::new(0);
        SCHEME.call_once(register_scheme);
        let name = CString::new(format!("dbhash:{}", COUNT.fetch_add(1, Ordering::Relaxed)))?;
        lock(&NAMED).insert(name.clone(), (self, fault.clone()));
        Ok(name)
    }
}
