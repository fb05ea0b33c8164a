//! The calls into htslib, behind a type that is safe to use. Records come and go as BAM holds them.

use std::ffi::{CStr, CString, c_int};
use std::ptr::null_mut;

use anyhow::{Context, Result, anyhow, ensure};
use bytemuck::{Pod, Zeroable};
use hts_sys::{bam1_core_t, bam1_t, hts_fmt_option, hts_tpool, htsFile, htsThreadPool, sam_hdr_t};

use crate::hts::streams::{Fault, Stream};
use crate::numbers::Widen;
use crate::tags;

/// The fields that a record of BAM starts with, after its size (SAM specification, 4.2).
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct FixedFields {
    contig: i32,
    position: i32,
    name_bytes: u8,
    mapq: u8,
    bin: u16,
    operations: u16,
    flags: u16,
    bases: i32,
    mate_contig: i32,
    mate_position: i32,
    template: i32,
}

/// A record's fixed fields, its name and the rest; None unless every length that htslib will trust lies within it.
fn split_checked(record: &[u8]) -> Option<(FixedFields, &[u8], &[u8])> {
    let (fixed, rest) = record.split_at_checked(size_of::<FixedFields>())?;
    let fixed: FixedFields = bytemuck::pod_read_unaligned(fixed);
    let (name, rest) = rest.split_at_checked(fixed.name_bytes.into())?;
    let bases = usize::try_from(fixed.bases).ok()?;
    let (cigar, after) = rest.split_at_checked(4 * usize::from(fixed.operations))?;
    let mut tags = after.get(bases.div_ceil(2) + bases..)?;
    while tags::take(&mut tags).is_some() {}
    let operations = cigar
        .as_chunks()
        .0
        .iter()
        .map(|&word| u32::from_le_bytes(word));
    // M, I, S, = and X take bases of the read.
    let of_read = operations.filter(|word| matches!(word & 15, 0 | 1 | 4 | 7 | 8));
    let cigar_bases: usize = of_read.map(|word| word.widen() >> 4).sum();
    let fits = cigar.is_empty() || bases == 0 || cigar_bases == bases;
    (fits && name.ends_with(&[0]) && tags.is_empty()).then_some((fixed, name, rest))
}

/// An open CRAM file. One that is dropped without `close` is left to the end of the process: htslib
/// would finish a failed output, and its threads may still be at work.
pub struct File {
    file: *mut htsFile,
    header: *mut sam_hdr_t,
    pool: *mut hts_tpool,
    /// The record that htslib reads into.
    record: *mut bam1_t,
    /// The variable fields of the record that is written, in words so that its CIGAR is aligned.
    words: Vec<u32>,
    pub fault: Fault,
}

// SAFETY: nothing in an htsFile belongs to one thread, and `&mut self` keeps it to one at a time.
unsafe impl Send for File {}

impl File {
    /// Reads without a name are named after `name`.
    pub fn open(stream: Stream, name: &CStr) -> Result<Self> {
        let mode = match stream {
            Stream::Output(_) => c"wc",
            _ => c"r",
        };
        let fault = Fault::default();
        let handle = stream.into_handle(&fault);
        ensure!(!handle.is_null(), "out of memory");
        // SAFETY: the handle is open, and the names are C strings.
        let (file, record) = unsafe {
            hts_sys::hts_set_log_level(hts_sys::htsLogLevel_HTS_LOG_OFF);
            (
                hts_sys::hts_hopen(handle, name.as_ptr(), mode.as_ptr()),
                hts_sys::bam_init1(),
            )
        };
        let opened = Self {
            file,
            header: null_mut(),
            pool: null_mut(),
            record,
            words: Vec::new(),
            fault,
        };
        opened.expect(!file.is_null() && !record.is_null(), "open it")?;
        Ok(opened)
    }

    fn expect(&self, is_done: bool, action: &str) -> Result<()> {
        self.fault.check()?;
        ensure!(is_done, "htslib cannot {action}");
        Ok(())
    }

    fn set_number(&mut self, option: hts_fmt_option, number: c_int) -> Result<()> {
        // SAFETY: the file is open, and the callers name options that take a number.
        let status = unsafe { hts_sys::hts_set_opt(self.file, option, number) };
        self.expect(status == 0, "set an option")
    }

    fn set_text(&mut self, option: hts_fmt_option, text: &CStr) -> Result<()> {
        // SAFETY: the file is open, and the callers name options that copy a C string.
        let status = unsafe { hts_sys::hts_set_opt(self.file, option, text.as_ptr()) };
        self.expect(status == 0, "set an option")
    }

    pub fn set_version(&mut self, version: &CStr) -> Result<()> {
        self.set_text(hts_sys::hts_fmt_option_CRAM_OPT_VERSION, version)
    }

    pub fn set_level(&mut self, level: u8) -> Result<()> {
        let option = hts_sys::hts_fmt_option_HTS_OPT_COMPRESSION_LEVEL;
        self.set_number(option, level.into())
    }

    /// Has every base stored, and not only those that differ from the reference.
    pub fn store_all_bases(&mut self) -> Result<()> {
        self.set_number(hts_sys::hts_fmt_option_CRAM_OPT_NO_REF, 1)
    }

    /// Spares the reader working out MD and NM.
    pub fn skip_md(&mut self) -> Result<()> {
        self.set_number(hts_sys::hts_fmt_option_CRAM_OPT_DECODE_MD, 0)
    }

    pub fn set_reference(&mut self, fasta: Stream, fai: Stream) -> Result<()> {
        let fasta = fasta.into_name(&self.fault)?;
        let fai = fai.into_name(&self.fault)?;
        let both = CString::new([fasta.as_bytes(), b"##idx##", fai.as_bytes()].concat())?;
        self.set_text(hts_sys::hts_fmt_option_CRAM_OPT_REFERENCE, &both)
    }

    /// With one thread, the caller's does the work.
    pub fn set_threads(&mut self, threads: usize) -> Result<()> {
        if threads < 2 {
            return Ok(());
        }
        let threads = c_int::try_from(threads)?;
        // SAFETY: it takes no pointer.
        self.pool = unsafe { hts_sys::hts_tpool_init(threads) };
        self.expect(!self.pool.is_null(), "start its threads")?;
        // htslib's own queue is twice as long, which takes more memory and gains nothing.
        let mut pool = htsThreadPool {
            pool: self.pool,
            qsize: threads + 1,
        };
        let option = hts_sys::hts_fmt_option_CRAM_OPT_THREAD_POOL;
        // SAFETY: the option copies these fields, and the pool ends only after the file.
        let status = unsafe { hts_sys::hts_set_opt(self.file, option, &raw mut pool) };
        self.expect(status == 0, "use its threads")
    }

    pub fn read_header(&mut self) -> Result<Vec<u8>> {
        // SAFETY: the file is open.
        self.header = unsafe { hts_sys::sam_hdr_read(self.file) };
        self.expect(!self.header.is_null(), "read its header")?;
        // SAFETY: the header is there, and its text is a C string unless it has none.
        Ok(unsafe {
            let text = hts_sys::sam_hdr_str(self.header);
            match text.is_null() {
                true => Vec::new(),
                false => CStr::from_ptr(text).to_bytes().to_vec(),
            }
        })
    }

    pub fn write_header(&mut self, text: &[u8]) -> Result<()> {
        // SAFETY: htslib copies only the length that it is given.
        self.header = unsafe { hts_sys::sam_hdr_parse(text.len(), text.as_ptr().cast()) };
        self.expect(!self.header.is_null(), "parse the header")?;
        // SAFETY: the file is open, and the header is there.
        let status = unsafe { hts_sys::sam_hdr_write(self.file, self.header) };
        self.expect(status == 0, "write the header")
    }

    /// Has the `.crai` written as the containers are. The header must have been written.
    pub fn index_into(&mut self, crai: Stream) -> Result<()> {
        // htslib keeps the pointer.
        let name = crai.into_name(&self.fault)?.into_raw();
        // SAFETY: the file is open and the name is never freed. For CRAM the header is not read.
        let status = unsafe { hts_sys::sam_idx_init(self.file, self.header, 0, name) };
        self.expect(status == 0, "start the index")
    }

    /// Takes a record that we have encoded, without its size.
    pub fn write(&mut self, record: &[u8]) -> Result<()> {
        let (fixed, name, rest) =
            split_checked(record).context("a record's fields do not fit its size")?;
        let padded_name = name.len().next_multiple_of(4);
        let data_bytes = padded_name + rest.len();
        self.words.clear();
        self.words.resize(data_bytes.div_ceil(4), 0);
        let data: &mut [u8] = bytemuck::cast_slice_mut(&mut self.words);
        data[..name.len()].copy_from_slice(name);
        data[padded_name..data_bytes].copy_from_slice(rest);
        let record = bam1_t {
            core: bam1_core_t {
                pos: fixed.position.into(),
                tid: fixed.contig,
                bin: fixed.bin,
                qual: fixed.mapq,
                l_extranul: u8::try_from(padded_name - name.len())?,
                flag: fixed.flags,
                l_qname: u16::try_from(padded_name)?,
                n_cigar: fixed.operations.into(),
                l_qseq: fixed.bases,
                mtid: fixed.mate_contig,
                mpos: fixed.mate_position.into(),
                isize_: fixed.template.into(),
            },
            data: data.as_mut_ptr(),
            l_data: c_int::try_from(data_bytes)?,
            m_data: u32::try_from(data.len())?,
            // SAFETY: all zeros is an empty record.
            ..unsafe { std::mem::zeroed() }
        };
        // SAFETY: the file is open, and htslib only copies the record, whose lengths were checked against its data.
        let status = unsafe { hts_sys::sam_write1(self.file, self.header, &raw const record) };
        self.expect(status >= 0, "encode the records")
    }

    /// Appends the next record without its size, and says whether there was one. Its alignment is
    /// left out, since only its read is wanted. The header must have been read.
    pub fn read(&mut self, out: &mut Vec<u8>) -> Result<bool> {
        // SAFETY: the file is open, and the record is htslib's own.
        let status = unsafe { hts_sys::sam_read1(self.file, self.header, self.record) };
        self.fault.check()?;
        if status == -1 {
            return Ok(false);
        }
        ensure!(
            status >= 0,
            "it does not decode: it is damaged, or was written against another reference (see --input-reference)"
        );
        // SAFETY: htslib has filled the record, and as many bytes of its data as its length says.
        let (core, data) = unsafe {
            let record = &*self.record;
            let len = usize::try_from(record.l_data)?;
            (record.core, std::slice::from_raw_parts(record.data, len))
        };
        let name_bytes = usize::from(core.l_qname).saturating_sub(core.l_extranul.into());
        let after_cigar = usize::from(core.l_qname) + 4 * core.n_cigar.widen();
        let fixed = FixedFields {
            name_bytes: u8::try_from(name_bytes).map_err(|_| anyhow!("its name is too long"))?,
            flags: core.flag,
            bases: core.l_qseq,
            ..FixedFields::zeroed()
        };
        let rest = data.get(after_cigar..).context("it is damaged")?;
        out.extend_from_slice(bytemuck::bytes_of(&fixed));
        out.extend_from_slice(&data[..name_bytes]);
        out.extend_from_slice(rest);
        Ok(true)
    }

    /// Finishes an output, and frees all that htslib holds.
    pub fn close(self) -> Result<()> {
        // SAFETY: each is freed once, since `self` ends here, and the pool after the file that uses it.
        let status = unsafe {
            let status = hts_sys::hts_close(self.file);
            if !self.pool.is_null() {
                hts_sys::hts_tpool_destroy(self.pool);
            }
            hts_sys::sam_hdr_destroy(self.header);
            hts_sys::bam_destroy1(self.record);
            status
        };
        self.expect(status == 0, "finish the file")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_whose_lengths_do_not_fit_never_reaches_htslib() {
        let sound = FixedFields {
            name_bytes: 2,
            operations: 1,
            bases: 4,
            ..FixedFields::zeroed()
        };
        let rest = b"r\0\x40\0\0\0\x11\x11####XZZa\0";
        let is_taken = |fixed: FixedFields, rest: &[u8]| {
            split_checked(&[bytemuck::bytes_of(&fixed), rest].concat()).is_some()
        };
        assert!(is_taken(sound, rest) && !is_taken(sound, &rest[..rest.len() - 1]));
        for fixed in [
            FixedFields {
                name_bytes: 200,
                ..sound
            },
            FixedFields {
                name_bytes: 1,
                ..sound
            },
            FixedFields {
                operations: 9,
                ..sound
            },
            FixedFields { bases: 40, ..sound },
            FixedFields { bases: -1, ..sound },
        ] {
            assert!(!is_taken(fixed, rest));
        }
    }
}
