//! The policy as a table: the facts about a read, and the step that they lead to.

use super::*;
use crate::align::evidence::PairFacts;
use crate::dna::quality::Phred;
use crate::search::evalues::Evalues;
use crate::search::state::Work;
use crate::select::significance::Unreportable;

/// 150 bases with `bound` rare blocks on each strand, and room for more if `left` is large enough.
fn read(bound: usize, left: usize, best: Option<Best>) -> Facts {
    Facts {
        scope: 0..150,
        bound,
        tilings: [(bound, left); 2],
        best,
        ..Facts::default()
    }
}

fn placed(differences: usize, bound: usize) -> Best {
    Best {
        is_significant: true,
        part: 0..150,
        differences,
        bound,
        whole_differences: differences,
        has_gaps: false,
        next_cost: Phred(30),
        lead: Phred::MAX,
        ..Best::default()
    }
}

fn whole(differences: usize, bound: usize, left: usize) -> Facts {
    read(bound, left, Some(placed(differences, bound)))
}

fn clipped(differences: usize, bound: usize) -> Facts {
    read(
        9,
        0,
        Some(Best {
            part: 0..100,
            whole_differences: differences + 11,
            ..placed(differences, bound)
        }),
    )
}

fn search(rung: Rung, stretch: Range<usize>, bound: usize) -> Step {
    Step::Search {
        rung,
        stretch,
        bound,
    }
}

fn step(read: &Facts, mate: Option<&Facts>, weights: Option<Weights>, tuning: &Tuning) -> Step {
    // 70 million bases.
    let evalues = Evalues::new(1, |symbols| 7e7 / 4f64.powi(symbols as i32));
    next(
        &Evidence {
            evalues: &evalues,
            divergence: 0.003,
            read,
            mate,
            is_only_pair: false,
            is_apart: false,
            weights,
        },
        tuning,
    )
}

#[test]
fn a_single_read_climbs_until_proof_or_until_more_work_cannot_change_its_record() {
    let tied = |differences, bound| {
        read(
            bound,
            100,
            Some(Best {
                is_tied: true,
                ..placed(differences, bound)
            }),
        )
    };
    let doubting = |doubt| {
        Some(Weights {
            doubt,
            ..Weights::default()
        })
    };
    let short = Facts {
        scope: 0..35,
        is_short: true,
        rung: Rung::CommonBlocks,
        ..read(2, 0, None)
    };
    let table = [
        (
            "at the start",
            read(0, 150, None),
            None,
            search(Rung::RareBlocks, 0..150, 2),
        ),
        (
            "still lost",
            read(2, 120, None),
            None,
            search(Rung::RareBlocks, 0..150, 5),
        ),
        (
            "among ALT alleles",
            Facts {
                is_among_alts: true,
                alt_contigs: 300,
                growth: 40,
                ..read(1, 0, None)
            },
            None,
            Step::AllowForAlts(300),
        ),
        ("exact", whole(0, 2, 100), None, Step::Done(Reason::Proven)),
        (
            "two differences",
            whole(2, 2, 100),
            None,
            search(Rung::RareBlocks, 0..150, 4),
        ),
        ("tied", tied(2, 2), None, Step::Done(Reason::Tied)),
        (
            "tied, but may be beaten",
            tied(3, 2),
            None,
            search(Rung::RareBlocks, 0..150, 3),
        ),
        ("out of blocks", whole(10, 9, 0), None, Step::Weigh),
        (
            "and safe",
            whole(10, 9, 0),
            doubting(1e-9),
            Step::Done(Reason::Safe),
        ),
        (
            "and not safe",
            whole(10, 9, 0),
            doubting(1e-4),
            search(Rung::MatchedBlocks, 0..150, 12),
        ),
        (
            "but too safe for a costly rung",
            Facts {
                rung: Rung::MatchedBlocks,
                ..whole(10, 9, 0)
            },
            doubting(1e-4),
            Step::Done(Reason::Safe),
        ),
        (
            "and worth that too",
            Facts {
                rung: Rung::MatchedBlocks,
                ..whole(10, 9, 0)
            },
            doubting(0.1),
            search(Rung::Suffixes, 0..150, 12),
        ),
        (
            "and spent",
            Facts {
                work: Work {
                    steps: 1 << 30,
                    ..Work::default()
                },
                ..whole(10, 9, 0)
            },
            None,
            Step::Done(Reason::Spent),
        ),
        (
            "with a frequent seed",
            Facts {
                has_frequent_seed: true,
                ..read(0, 0, None)
            },
            None,
            search(Rung::Sample, 0..150, 2),
        ),
        (
            "foreign",
            Facts {
                rung: Rung::Suffixes,
                ..read(10, 0, None)
            },
            None,
            Step::Done(Reason::Exhausted),
        ),
        ("short and lost", short, None, search(Rung::Balls, 0..35, 3)),
        (
            "a proven part",
            clipped(0, 5),
            None,
            Step::Done(Reason::Proven),
        ),
        (
            "a part that may be a piece",
            Facts {
                growth: 60,
                ..clipped(4, 6)
            },
            None,
            search(Rung::MatchedBlocks, 0..150, 17),
        ),
        (
            "a part in a repeat",
            Facts {
                rung: Rung::Suffixes,
                growth: 60,
                ..clipped(1, 2)
            },
            doubting(1.0),
            search(Rung::CommonBlocks, 0..100, 3),
        ),
    ];
    for (name, read, weights, expected) in table {
        assert_eq!(
            step(&read, None, weights, &Tuning::default()),
            expected,
            "{name}"
        );
    }
}

#[test]
fn the_only_pair_needs_one_margin_of_each_mate_unless_they_overlap() {
    let evalues = Evalues::new(1, |symbols| 7e7 / 4f64.powi(symbols as i32));
    let mate = whole(1, 2, 100);
    let step = |is_apart| {
        let evidence = Evidence {
            evalues: &evalues,
            divergence: 0.003,
            read: &mate,
            mate: Some(&mate),
            is_only_pair: true,
            is_apart,
            weights: None,
        };
        next(&evidence, &Tuning::default())
    };
    assert_eq!(step(true), Step::Done(Reason::Proven));
    assert_eq!(step(false), search(Rung::RareBlocks, 0..150, 3));
}

#[test]
fn mates_add_up_their_proofs_once_each_was_sought_beside_the_other() {
    let paired = |differences, bounds, unsought| {
        let pair = PairFacts {
            differences,
            bounds,
            doubt: 1.0,
            ..PairFacts::default()
        };
        Some(Weights {
            doubt: 1.0,
            pair: Some(pair),
            unsought,
        })
    };
    let apart = Some(Weights {
        doubt: 1.0,
        pair: None,
        unsought: [None, Some(0)],
    });
    let proven = whole(0, 2, 100);
    let stuck = whole(1, 1, 0);
    let table = [
        (
            "the mate has blocks left",
            &proven,
            &whole(2, 2, 100),
            None,
            Step::Wait,
        ),
        ("both are proven", &proven, &proven, None, Step::Weigh),
        (
            "and are a pair",
            &proven,
            &proven,
            paired([0, 0], [2, 2], [Some(0); 2]),
            Step::Done(Reason::Proven),
        ),
        (
            "lost beside a mate",
            &read(9, 0, None),
            &proven,
            apart,
            Step::Rescue {
                below: 146,
                most: Tuning::default().first_rescues,
            },
        ),
        (
            "vouched for",
            &stuck,
            &proven,
            paired([1, 0], [1, 2], [None; 2]),
            Step::Done(Reason::Paired),
        ),
    ];
    for (name, read, mate, weights, expected) in table {
        assert_eq!(
            step(read, Some(mate), weights, &Tuning::default()),
            expected,
            "{name}"
        );
    }
}

#[test]
fn the_flags_that_ask_for_more_keep_a_read_going() {
    let tied = read(
        2,
        100,
        Some(Best {
            is_tied: true,
            ..placed(2, 2)
        }),
    );
    assert_eq!(
        step(
            &tied,
            None,
            None,
            &Tuning {
                lists_all: true,
                ..Tuning::default()
            }
        ),
        search(Rung::RareBlocks, 0..150, 3)
    );
    let thorough = Tuning {
        stops_at_proof: false,
        ..Tuning::default()
    };
    assert_eq!(
        step(&whole(0, 2, 100), None, None, &thorough),
        search(Rung::RareBlocks, 0..150, 150)
    );
}

#[test]
fn only_a_long_stretch_beside_an_alignment_is_searched_on_its_own() {
    let middle = read(
        9,
        0,
        Some(Best {
            part: 19..100,
            ..placed(0, 5)
        }),
    );
    let left = |facts: &Facts| {
        unexplained(facts, &Tuning::default())
            .map(|stretch| (stretch.start, stretch.end))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        [
            left(&middle),
            left(&whole(0, 2, 0)),
            left(&read(9, 0, None))
        ],
        [vec![(100, 150)], vec![], vec![]]
    );
}

#[test]
fn the_only_pair_is_not_weighed_once_both_mates_are_proven() {
    let evalues = Evalues::new(1, |symbols| 7e7 / 4f64.powi(symbols as i32));
    let proven = whole(1, 3, 0);
    let unproven = whole(2, 3, 0);
    for (mate, expected) in [
        (&proven, Step::Done(Reason::Proven)),
        (&unproven, Step::Weigh),
    ] {
        let evidence = Evidence {
            evalues: &evalues,
            divergence: 0.003,
            read: &proven,
            mate: Some(mate),
            is_only_pair: true,
            is_apart: false,
            weights: None,
        };
        assert_eq!(next(&evidence, &Tuning::default()), expected);
    }
}

#[test]
fn the_track_spares_the_blocks_of_a_read_that_it_makes_safe() {
    let tracked = |unique_stretches, price, part| {
        let best = Best {
            unique_stretches,
            price_of_hiding: Phred(price),
            part,
            ..placed(3, unique_stretches)
        };
        read(1, 130, Some(best))
    };
    let more_blocks = || search(Rung::RareBlocks, 0..150, 5);
    let sensitive = Tuning::sensitive();
    let usual = Tuning::default();
    for (name, read, tuning, expected) in [
        (
            "safe",
            tracked(3, 60, 0..150),
            &usual,
            Step::Done(Reason::Safe),
        ),
        (
            "too few stretches",
            tracked(2, 40, 0..150),
            &usual,
            more_blocks(),
        ),
        (
            "a long clip is searched apart",
            tracked(5, 90, 0..100),
            &usual,
            Step::Done(Reason::Proven),
        ),
        (
            "a short clip is not",
            tracked(5, 90, 0..131),
            &usual,
            more_blocks(),
        ),
        (
            "only proof will do",
            tracked(3, 60, 0..150),
            &sensitive,
            more_blocks(),
        ),
    ] {
        assert_eq!(step(&read, None, None, tuning), expected, "{name}");
    }
}

#[test]
fn no_search_is_made_for_what_could_not_be_reported_or_is_the_mates_work() {
    let tuning = Tuning::default();
    let tiny = |mismatch| Facts {
        scope: 0..19,
        is_short: true,
        rung: Rung::CommonBlocks,
        too_short_for: Unreportable {
            mismatch,
            gap: true,
        },
        ..read(1, 0, None)
    };
    assert_eq!(
        step(&tiny(false), None, None, &tuning),
        search(Rung::Balls, 0..19, 3)
    );
    assert_eq!(
        step(&tiny(true), None, None, &tuning),
        Step::Done(Reason::Exhausted)
    );

    let first = read(9, 0, None);
    let second = Facts {
        repeats_mate: true,
        ..first.clone()
    };
    let weights = Some(Weights::default());
    assert!(matches!(
        step(&first, Some(&second), weights, &tuning),
        Step::Search { .. }
    ));
    assert_eq!(
        step(&second, Some(&first), weights, &tuning),
        Step::Done(Reason::Exhausted)
    );
}
