//! SAM and BAM as reads.

use crate::support::sequences::{Random, reverse};
use crate::support::{Lab, sam};

const OLD_HEADER: &str = "@HD\tVN:1.6\n@SQ\tSN:old\tLN:100000\n";

struct Read {
    name: String,
    flags: u16,
    bases: String,
    qualities: String,
    tags: String,
}

impl Read {
    fn new(random: &mut Random, name: String, flags: u16, bases: &str) -> Read {
        let qualities: String = bases
            .chars()
            .map(|_| char::from(b'5' + random.below(20) as u8))
            .collect();
        let own = [
            "\tRX:Z:AC-GT",
            "\tZI:i:-70000",
            "\tZF:f:1.5",
            "\tZB:B:s,-1,300",
            "\tZA:A:x",
            &format!("\tOQ:Z:{qualities}"),
        ]
        .map(String::from);
        let tags = own.into_iter().filter(|_| random.below(2) == 0).collect();
        Read {
            name,
            flags,
            bases: bases.into(),
            qualities,
            tags,
        }
    }

    fn fastq(&self) -> String {
        format!(
            "@{}{}\n{}\n+\n{}\n",
            self.name, self.tags, self.bases, self.qualities
        )
    }

    /// As an earlier alignment would have left it.
    fn sam(&self, extra_flags: u16) -> String {
        let mut bases = self.bases.clone();
        let mut qualities = self.qualities.clone();
        if extra_flags & 16 != 0 {
            bases = reverse(&bases);
            qualities = qualities.chars().rev().collect();
        }
        let flags = self.flags | extra_flags;
        let tags = self.tags.replace(&self.qualities, &qualities);
        format!(
            "{}\t{flags}\told\t7\t9\t{}M\t*\t0\t0\t{bases}\t{qualities}\tNM:i:3\tUQ:i:9{tags}\n",
            self.name,
            bases.len()
        )
    }
}

fn write_both(lab: &Lab, records: &str) {
    lab.write("in.sam", OLD_HEADER.to_owned() + records);
    lab.write("in.bam", sam::to_bam(&lab.text("in.sam")));
}

#[test]
fn reads_of_any_flags_tags_and_order_give_the_same_records_from_fastq_sam_and_bam_or_a_refusal() {
    let mut lab = Lab::new();
    for round in 0..12 {
        let pairs = lab.pairs(if round == 11 { 5000 } else { 40 });
        let mut fastq = String::new();
        let mut lines = Vec::new();
        let mut failed = Vec::new();
        for (nth, (first, second)) in pairs[0].iter().zip(&pairs[1]).enumerate() {
            let random = &mut lab.random;
            let name = format!("r{nth}");
            let fails = if random.below(8) == 0 { 0x200 } else { 0 };
            let mates = if random.below(5) == 0 {
                vec![(0, first)]
            } else {
                vec![(0x41, first), (0x81, second)]
            };
            let mut reads: Vec<_> = mates
                .into_iter()
                .map(|(flags, bases)| Read::new(random, name.clone(), flags | fails, bases))
                .collect();
            fastq.extend(reads.iter().map(Read::fastq));
            failed.extend((fails > 0).then_some(name));
            let turn = random.below(reads.len());
            reads.rotate_left(turn);
            for read in &reads {
                lines.extend(
                    (random.below(6) == 0).then(|| read.sam([0x100, 0x800][random.below(2)])),
                );
                lines.push(read.sam([0, 16, 0x400, 0x30][random.below(4)]));
            }
        }
        let is_shuffled = round % 3 == 1;
        for nth in (0..lines.len()).filter(|_| is_shuffled) {
            lines.swap(nth, lab.random.below(nth + 1));
        }
        write_both(&lab, &lines.concat());
        lab.write("in.fq", fastq);
        let mut expected = lab.align("-C -p in.fq");
        expected
            .iter_mut()
            .filter(|record| failed.contains(&record.name))
            .for_each(|record| record.flags |= 0x200);
        assert!(expected.iter().all(|record| {
            record
                .tag("OQ")
                .is_none_or(|original| original == record.qualities)
        }));
        for file in ["in.sam", "in.bam"] {
            match is_shuffled {
                true => lab
                    .run(&format!("align ref.fa {file}"))
                    .fails(&[file, "samtools collate"]),
                false => assert!(lab.align(file) == expected, "{file} in round {round}"),
            }
        }
    }
}

#[test]
fn flags_and_not_names_make_mates_and_a_lone_mate_gets_a_warning() {
    let mut lab = Lab::new();
    let bases = lab.piece(0, 100);
    let reads = [("read_1", 0), ("read_2", 0), ("lone", 0x81)]
        .map(|(name, flags)| Read::new(&mut lab.random, name.into(), flags, &bases));
    write_both(&lab, &reads.each_ref().map(|read| read.sam(0)).concat());
    let run = lab.run("align ref.fa in.bam");
    assert!(
        run.warns_once(&["`lone`", "mate"])
            .records()
            .iter()
            .map(|record| (&*record.name, record.flags))
            .eq([("read_1", 0), ("read_2", 0), ("lone", 0)])
    );
}

#[test]
fn sam_is_told_from_fastq_and_its_header_need_not_be_valid() {
    let lab = Lab::new();
    let record = |name: &str| {
        format!(
            "{name}\t4\t*\t0\t0\t*\t*\t0\t0\t{}\t*\n",
            lab.piece(70, 100)
        )
    };
    let headers = [
        "@CO\tfirst\n",
        "@CO\t\n",
        "@RG\tSM:a\tID:a\n",
        "@SQ\tSN:contig(1),v2\tLN:9\n",
        "@PG\tID:a\tCL:é\n@PG\tID:a\n",
    ];
    let texts = headers
        .map(|header| header.to_owned() + &record("r"))
        .into_iter()
        .chain([";r", "<r", ">r"].map(record));
    for text in texts.chain([format!(
        "@SQ\tSN:Z:a\n{}\n+\n{}\n",
        lab.piece(70, 100),
        "I".repeat(100)
    )]) {
        lab.write("in", &text);
        assert!(
            lab.run("align ref.fa in")
                .succeeds()
                .text()
                .contains("\t0\tc0\t71\t60\t100M\t"),
            "{text}"
        );
    }
}

#[test]
fn tags_with_a_value_for_each_base_turn_with_the_read() {
    let lab = Lab::new();
    let tags = |is_turned: bool| {
        let mut depths = Vec::from_iter(0..60u8);
        if is_turned {
            depths.reverse();
        }
        let numbers = String::from_iter(depths.iter().map(|depth| format!(",{depth}")));
        let letters = String::from_iter(depths.iter().map(|depth| char::from(b'0' + depth)));
        [
            format!("tp:B:c{numbers}"),
            format!("t0:Z:{letters}"),
            format!("cd:B:s{numbers}"),
        ]
    };
    let bases = lab.piece(500, 60);
    // The same read, as it was sequenced and as an earlier alignment left it.
    for (flags, bases, own) in [(4, reverse(&bases), tags(false)), (16, bases, tags(true))] {
        let own = own.join("\t");
        lab.write(
            "in.sam",
            format!("@HD\tVN:1.6\nr\t{flags}\t*\t0\t0\t*\t*\t0\t0\t{bases}\t*\t{own}\n"),
        );
        let record = &lab.align("--reverse-tags cd in.sam")[0];
        assert!(
            tags(true).iter().all(|tag| record.tags.contains(tag)),
            "{record:?}"
        );
    }
    lab.run("align ref.fa reads.fq --reverse-tags cd")
        .is_misuse(&["--reverse-tags needs"]);
}
