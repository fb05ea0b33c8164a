//! Reading SAM, and checking it by the plainest means.

use noodles_sam::alignment::io::Write;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Record {
    pub name: String,
    pub flags: u16,
    pub contig: String,
    /// From 0.
    pub start: i64,
    pub mapq: u8,
    pub cigar: String,
    pub mate: (String, i64),
    pub template: i64,
    pub bases: String,
    pub qualities: String,
    pub tags: Vec<String>,
}

/// Also holds the text to what noodles writes for the same records.
pub fn parse(text: &str) -> Vec<Record> {
    let mut reader = noodles_sam::io::Reader::new(text.as_bytes());
    let header = reader.read_header().unwrap();
    assert_eq!(
        text_of(&header, reader.record_bufs(&header).map(Result::unwrap)),
        text
    );
    let record = |line: &str| {
        let fields: Vec<String> = line.split('\t').map(String::from).collect();
        let text = |nth: usize| fields[nth].clone();
        let number = |nth: usize| fields[nth].parse::<i64>().unwrap();
        Record {
            name: text(0),
            flags: number(1) as u16,
            contig: text(2),
            start: number(3) - 1,
            mapq: number(4) as u8,
            cigar: text(5),
            mate: (text(6), number(7) - 1),
            template: number(8),
            bases: text(9),
            qualities: text(10),
            tags: fields[11..].to_vec(),
        }
    };
    text.lines()
        .filter(|line| !line.starts_with('@'))
        .map(record)
        .collect()
}

pub fn text_of(
    header: &noodles_sam::Header,
    records: impl Iterator<Item = impl noodles_sam::alignment::Record>,
) -> String {
    let mut writer = noodles_sam::io::Writer::new(Vec::new());
    writer.write_header(header).unwrap();
    records.for_each(|record| writer.write_alignment_record(header, &record).unwrap());
    String::from_utf8(writer.into_inner()).unwrap()
}

pub fn from_bam(bytes: &[u8]) -> Vec<Record> {
    assert!(bytes.ends_with(b"\x1b\0\x03\0\0\0\0\0\0\0\0\0"));
    let mut reader = noodles_bam::io::Reader::new(bytes);
    parse(&text_of(
        &reader.read_header().unwrap(),
        reader.records().map(Result::unwrap),
    ))
}

pub fn to_bam(text: &str) -> Vec<u8> {
    let mut reader = noodles_sam::io::Reader::new(text.as_bytes());
    let mut bytes = Vec::new();
    let header = reader.read_header().unwrap();
    let mut writer = noodles_bam::io::Writer::new(&mut bytes);
    writer.write_header(&header).unwrap();
    reader.record_bufs(&header).for_each(|record| {
        writer
            .write_alignment_record(&header, &record.unwrap())
            .unwrap()
    });
    drop(writer);
    bytes
}

impl Record {
    pub fn tag(&self, name: &str) -> Option<&str> {
        self.tags
            .iter()
            .find(|tag| tag.starts_with(name))
            .map(|tag| &tag[5..])
    }

    #[track_caller]
    pub fn number(&self, name: &str) -> i64 {
        self.tag(name).unwrap().parse().unwrap()
    }

    pub fn is_mapped(&self) -> bool {
        self.flags & 4 == 0
    }

    pub fn is_reverse(&self) -> bool {
        self.flags & 16 != 0
    }

    pub fn is_proper(&self) -> bool {
        self.flags & 2 != 0
    }

    pub fn spot(&self) -> (i64, &str) {
        (self.start, &self.cigar)
    }

    pub fn operations(&self) -> impl Iterator<Item = (usize, char)> {
        let operations = self
            .cigar
            .split_inclusive(|letter: char| !letter.is_ascii_digit())
            .filter(|&operation| operation != "*");
        operations.map(|operation| {
            (
                operation[..operation.len() - 1].parse().unwrap(),
                operation.chars().last().unwrap(),
            )
        })
    }

    pub fn end(&self) -> i64 {
        self.start
            + self
                .operations()
                .filter(|(_, kind)| "MD=X".contains(*kind))
                .map(|(len, _)| len as i64)
                .sum::<i64>()
    }

    /// Works out NM and MD a base at a time.
    pub fn check_against(&self, contigs: &[String]) {
        if !self.is_mapped() {
            return;
        }
        let mut reference = contigs[self.contig[1..].parse::<usize>().unwrap()]
            .chars()
            .skip(self.start as usize);
        let mut bases = self.bases.chars();
        let mut md = String::new();
        let mut edits = 0;
        let mut matches = 0;
        for (len, kind) in self.operations().filter(|&(_, kind)| kind != 'H') {
            if kind == 'D' {
                md += &format!("{}^", std::mem::take(&mut matches));
            }
            for _ in 0..len {
                match (
                    (kind != 'D').then(|| bases.next().unwrap()),
                    (!"SI".contains(kind)).then(|| reference.next().unwrap()),
                ) {
                    (Some(base), Some(letter)) if base == letter && base != 'N' && kind != 'X' => {
                        matches += 1
                    }
                    (Some(_), Some(letter)) if kind != '=' => {
                        (md, edits) = (
                            format!("{md}{}{letter}", std::mem::take(&mut matches)),
                            edits + 1,
                        )
                    }
                    (None, Some(letter)) => (md, edits) = (format!("{md}{letter}"), edits + 1),
                    _ => edits += i64::from(kind == 'I'),
                }
            }
        }
        assert_eq!(
            (self.tag("MD"), self.number("NM"), bases.next()),
            (Some(&*format!("{md}{matches}")), edits, None),
            "{self:?}"
        );
    }
}
