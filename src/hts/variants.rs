//! The calls into htslib that read VCF and BCF, behind a type that is safe to use.

use std::ffi::{CStr, CString, c_int, c_void};
use std::io::Read;
use std::ptr::null_mut;

use anyhow::{Result, ensure};
use hts_sys::{bcf_hdr_t, bcf1_t, htsFile};

use super::streams::{Fault, Stream};
use crate::numbers::Widen;

pub struct Reader {
    file: *mut htsFile,
    header: *mut bcf_hdr_t,
    record: *mut bcf1_t,
    /// The buffer that htslib keeps for a field of INFO or FORMAT, and its size in numbers.
    numbers: (*mut c_void, c_int),
    fault: Fault,
}

/// One row. It lasts until the next is read.
pub struct Row<'a>(&'a mut Reader);

impl Reader {
    /// The bytes must not be compressed.
    pub fn open(bytes: Box<dyn Read + Send>, is_text: bool) -> Result<Self> {
        let fault = Fault::default();
        let handle = Stream::Input(bytes).into_handle(&fault);
        ensure!(!handle.is_null(), "out of memory");
        // SAFETY: the handle is open, and the names are C strings. The header is read only from an open file.
        let reader = unsafe {
            hts_sys::hts_set_log_level(hts_sys::htsLogLevel_HTS_LOG_OFF);
            let file = hts_sys::hts_hopen(handle, c"/dev/null/variants".as_ptr(), c"r".as_ptr());
            Self {
                file,
                header: if file.is_null() {
                    null_mut()
                } else {
                    hts_sys::bcf_hdr_read(file)
                },
                record: hts_sys::bcf_init(),
                numbers: (null_mut(), 0),
                fault,
            }
        };
        reader.fault.check()?;
        ensure!(
            !reader.header.is_null() && !reader.record.is_null(),
            "its header is cut short or damaged"
        );
        // htslib would take a field that the header lacks for text. It keeps the header's own line if there is one.
        let usual = [
            "FORMAT=<ID=PS,Number=1,Type=Integer",
            "INFO=<ID=AF,Number=A,Type=Float",
            "INFO=<ID=AC,Number=A,Type=Integer",
            "INFO=<ID=AN,Number=1,Type=Integer",
            "INFO=<ID=AF_joint,Number=A,Type=Float",
            "INFO=<ID=AC_joint,Number=A,Type=Integer",
            "INFO=<ID=AN_joint,Number=1,Type=Integer",
        ];
        for line in usual.into_iter().filter(|_| is_text) {
            let line = CString::new(format!("##{line},Description=\"\">"))?;
            // SAFETY: the header is there, and the line is a C string.
            let status = unsafe {
                hts_sys::bcf_hdr_append(reader.header, line.as_ptr())
                    | hts_sys::bcf_hdr_sync(reader.header)
            };
            ensure!(status == 0, "its header is damaged");
        }
        Ok(reader)
    }

    pub fn samples(&self) -> usize {
        // SAFETY: the header is there.
        let samples = unsafe { (*self.header).n[hts_sys::BCF_DT_SAMPLE.widen()] };
        samples.try_into().unwrap_or(0)
    }

    /// None after the last row.
    pub fn next(&mut self) -> Result<Option<Row<'_>>> {
        // SAFETY: the file is open, and the header and the record are htslib's own. A record is unpacked only if it was read.
        let (status, samples) = unsafe {
            let mut status = hts_sys::bcf_read(self.file, self.header, self.record);
            if status == 0 {
                status = 2 * hts_sys::bcf_unpack(self.record, hts_sys::BCF_UN_ALL as c_int);
            }
            (status, (*self.record).n_sample().widen())
        };
        self.fault.check()?;
        if status == -1 {
            return Ok(None);
        }
        ensure!(
            status == 0 && samples == self.samples(),
            "it is cut short or damaged"
        );
        Ok(Some(Row(self)))
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        // SAFETY: each is freed once, and only if it is there.
        unsafe {
            libc::free(self.numbers.0);
            hts_sys::bcf_destroy(self.record);
            hts_sys::bcf_hdr_destroy(self.header);
            if !self.file.is_null() {
                hts_sys::hts_close(self.file);
            }
        }
    }
}

impl Row<'_> {
    fn record(&self) -> &bcf1_t {
        // SAFETY: it has been read and unpacked, and changes only with the next row.
        unsafe { &*self.0.record }
    }

    pub fn contig(&self) -> &[u8] {
        const CONTIGS: usize = hts_sys::BCF_DT_CTG as usize;
        let id = self.record().rid;
        // SAFETY: the header has as many contigs as it says, and their names are C strings or null.
        unsafe {
            let header = &*self.0.header;
            let name = (0..header.n[CONTIGS])
                .contains(&id)
                .then(|| (*header.id[CONTIGS].offset(id as isize)).key);
            (name.filter(|name| !name.is_null()))
                .map_or(&[], |name| CStr::from_ptr(name).to_bytes())
        }
    }

    /// Counted from 0. A telomere has −1.
    pub fn position(&self) -> i64 {
        self.record().pos
    }

    /// REF, and then each ALT.
    pub fn alleles(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        let record = self.record();
        // SAFETY: an unpacked record has a C string for each allele.
        (0..record.n_allele().widen())
            .map(|nth| unsafe { CStr::from_ptr(*record.d.allele.add(nth)) }.to_bytes())
    }

    /// Whether FILTER is PASS or `.`.
    pub fn has_passed(&self) -> bool {
        let unpacked = &self.record().d;
        // SAFETY: it has as many filters as it says. PASS is always number 0.
        (0..unpacked.n_flt).all(|nth| unsafe { *unpacked.flt.offset(nth as isize) } == 0)
    }

    /// The numbers of a field of INFO. One that is missing is NaN.
    pub fn numbers(&mut self, name: &CStr) -> Vec<f64> {
        let Reader {
            header,
            record,
            numbers: (buffer, size),
            ..
        } = self.0;
        for kind in [hts_sys::BCF_HT_REAL, hts_sys::BCF_HT_INT] {
            // SAFETY: htslib makes the buffer large enough, and says how many numbers of four bytes it has put there.
            let words = unsafe {
                match hts_sys::bcf_get_info_values(
                    *header,
                    *record,
                    name.as_ptr(),
                    buffer,
                    size,
                    kind as c_int,
                ) {
                    ..=0 => continue,
                    count => std::slice::from_raw_parts(buffer.cast::<u32>(), count as usize),
                }
            };
            return Vec::from_iter(words.iter().map(|&word| match (kind, word.cast_signed()) {
                (hts_sys::BCF_HT_REAL, _) => f32::from_bits(word).into(),
                (_, ..0) => f64::NAN,
                _ => f64::from(word),
            }));
        }
        Vec::new()
    }

    /// The whole numbers of a field of FORMAT, as many for each sample. Those that are missing or pad it are negative.
    pub fn integers(&mut self, name: &CStr) -> Vec<i32> {
        let (header, record, (buffer, size)) = (self.0.header, self.0.record, &mut self.0.numbers);
        let (name, kind) = (name.as_ptr(), hts_sys::BCF_HT_INT as c_int);
        // SAFETY: as in `numbers`.
        unsafe {
            match hts_sys::bcf_get_format_values(header, record, name, buffer, size, kind) {
                ..=0 => Vec::new(),
                count => std::slice::from_raw_parts(buffer.cast(), count as usize).to_vec(),
            }
        }
    }
}
