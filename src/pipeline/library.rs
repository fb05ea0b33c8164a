//! Follows a lane's library from chunk to chunk.
//!
//! The profile and the insert size are learnt from the first reads, which may be unlike the rest. So a
//! few reads of every chunk are held against what was learnt, and that is learnt anew when they no
//! longer fit. Chunks take their turns in the order of the input, so threads change nothing.

use std::sync::{Arc, Condvar, Mutex};

use anyhow::{Result, ensure};

use super::sampler::{Glance, Sampler, Threads};
use crate::align::{Aligner, Workspace};
use crate::input::reads::Reads;
use crate::model::{profile::Profile, sample::Sample, traits::Traits};
use crate::select::insert::{Insert, InsertModel};
use crate::sync::{lock, wait_while};
use crate::tuning::Tuning;

/// What a chunk is aligned under.
#[derive(Clone)]
pub struct Library<'a> {
    /// With the insert size, and the costs of the profile.
    pub aligner: Arc<Aligner<'a>>,
    /// Whether each was learnt from later reads than the first.
    pub has_later_profile: bool,
    pub has_later_insert: bool,
}

/// What the first reads of a lane have shown.
pub struct Beginning {
    pub profile: Profile,
    pub traits: Traits,
    pub insert: InsertModel,
    /// False if the user has given the insert size, or has no use for it.
    pub learns_insert: bool,
}

/// A profile, and how many reads were aligned under it.
type Served = (Profile, usize);

struct State<'a> {
    /// The number of the chunk whose turn it is.
    turn: usize,
    /// The number of the first chunk that failed, and so takes no turn.
    first_failed: usize,
    library: Library<'a>,
    current: Served,
    longest_served: Option<Served>,
    /// The traits of the reads that the profile was learnt from, and of those glanced at lately.
    learnt_traits: Traits,
    recent_traits: Traits,
    /// The sample of a new profile, while it is not yet full.
    sample: Option<Sample>,
    /// How many more rare layouts were seen lately than the insert size explains.
    rare_pairs: f64,
    /// Whether the insert size was last learnt from a chunk in which one library gave way to another.
    is_insert_mixed: bool,
    profile_credit: Credit,
}

/// The reads that may still be aligned to learn a profile from, or that were beyond that. A file that keeps
/// changing, as one in the order of the genome does, must not be aligned twice.
#[derive(Clone, Copy)]
struct Credit(isize);

impl Credit {
    fn earn(&mut self, aligned_reads: usize) {
        self.0 += (aligned_reads / 64).cast_signed();
    }

    fn spend(&mut self, reads: usize) {
        self.0 -= reads.cast_signed();
    }

    fn is_left(self) -> bool {
        self.0 > 0
    }
}

pub struct Follower<'a> {
    aligner: &'a Aligner<'a>,
    sampler: &'a Sampler<'a>,
    learns_insert: bool,
    state: Mutex<State<'a>>,
    turned: Condvar,
}

impl<'a> Follower<'a> {
    pub fn new(aligner: &'a Aligner<'a>, sampler: &'a Sampler<'a>, beginning: Beginning) -> Self {
        // Enough to learn twice: from a chunk in which one library gives way to another, and from the next.
        let credit = Credit((8 * aligner.settings.tuning.profile_reads).cast_signed());
        let mut own = aligner.clone();
        own.follow(&beginning.profile);
        own.insert = beginning.insert;
        let state = State {
            turn: 0,
            first_failed: usize::MAX,
            library: Library {
                aligner: Arc::new(own),
                has_later_profile: false,
                has_later_insert: false,
            },
            current: (beginning.profile, 0),
            longest_served: None,
            learnt_traits: beginning.traits,
            recent_traits: Traits::default(),
            sample: None,
            rare_pairs: 0.0,
            is_insert_mixed: false,
            profile_credit: credit,
        };
        Self {
            aligner,
            sampler,
            learns_insert: beginning.learns_insert,
            state: Mutex::new(state),
            turned: Condvar::new(),
        }
    }

    fn tuning(&self) -> &Tuning {
        &self.aligner.settings.tuning
    }

    /// Takes a chunk's turn. It must be told of a chunk that could not be read, or those after it would wait forever.
    pub fn library_of(
        &self,
        number: usize,
        reads: Result<&Reads>,
        work: &mut Workspace,
    ) -> Result<Library<'a>> {
        let library =
            reads.and_then(|reads| self.take_turn(number, reads, &mut Threads::One(work)));
        if library.is_err() {
            let first_failed = &mut lock(&self.state).first_failed;
            *first_failed = number.min(*first_failed);
        }
        self.turned.notify_all();
        library
    }

    fn take_turn(
        &self,
        number: usize,
        reads: &Reads,
        threads: &mut Threads,
    ) -> Result<Library<'a>> {
        let glance = (self.sampler).glance(reads, self.tuning().glanced_fragments, threads)?;
        let state = &mut *wait_while(&self.turned, lock(&self.state), |state| {
            state.turn != number && number < state.first_failed
        });
        ensure!(state.turn == number, "an earlier chunk has failed");
        if number > 0 {
            state.profile_credit.earn(reads.count());
            self.follow_profile(state, reads, &glance, threads)?;
            self.follow_insert(state, reads, &glance.inserts, threads)?;
        }
        state.current.1 += reads.count();
        state.turn += 1;
        Ok(state.library.clone())
    }

    fn follow_profile(
        &self,
        state: &mut State<'a>,
        reads: &Reads,
        glance: &Glance,
        threads: &mut Threads,
    ) -> Result<()> {
        let tuning = self.tuning();
        if state.recent_traits.reads() >= tuning.learnt_fragments {
            state.recent_traits = Traits::default();
        }
        state.recent_traits += glance.traits;
        let has_changed = [&glance.traits, &state.recent_traits]
            .iter()
            .any(|traits| traits.differ_from(&state.learnt_traits, tuning));
        if has_changed && state.profile_credit.is_left() {
            let glance = self
                .sampler
                .glance(reads, tuning.learnt_fragments, threads)?;
            state.learnt_traits = glance.traits;
            state.recent_traits = Traits::default();
            state.sample = Some(Sample::new(glance.distances));
            state.library.has_later_profile = true;
            if (state.longest_served.as_ref()).is_none_or(|longest| longest.1 < state.current.1) {
                state.longest_served = Some(state.current.clone());
            }
            state.current.1 = 0;
        }
        if let Some(mut sample) = state.sample.take() {
            let tried = self.sampler.sample(reads, &mut sample, threads)?;
            // Working out the profile takes about as long as aligning its reads four times.
            state.profile_credit.spend(tried + 4 * sample.reads.len());
            state.current.0 = Profile::of(&sample, tuning);
            Arc::make_mut(&mut state.library.aligner).follow(&state.current.0);
            state.sample = (!sample.is_full(tuning)).then_some(sample);
        }
        Ok(())
    }

    fn follow_insert(
        &self,
        state: &mut State<'a>,
        reads: &Reads,
        glanced: &[Insert],
        threads: &mut Threads,
    ) -> Result<()> {
        let tuning = self.tuning();
        let model = &state.library.aligner.insert;
        state.rare_pairs = (state.rare_pairs + model.unexplained_among(glanced)).max(0.0);
        if !self.learns_insert {
            return Ok(());
        }
        // One rare pair may be a stray or the first sign of a longer library, and more pairs tell which.
        if model.unexplained_among(glanced) > 0.0 && state.rare_pairs < tuning.rare_pairs {
            let more = self
                .sampler
                .glance(reads, 4 * tuning.glanced_fragments, threads)?;
            state.rare_pairs = (state.rare_pairs + model.unexplained_among(&more.inserts)).max(0.0);
        }
        let has_changed = state.rare_pairs >= tuning.rare_pairs;
        if !has_changed && !state.is_insert_mixed {
            return Ok(());
        }
        let count = tuning.learnt_fragments << usize::from(state.is_insert_mixed);
        let glance = self.sampler.glance(reads, count, threads)?;
        if let Some(own) = InsertModel::learn(&glance.inserts, tuning) {
            Arc::make_mut(&mut state.library.aligner).insert = match state.is_insert_mixed {
                true => own,
                false => own.after(model),
            };
            state.library.has_later_insert = true;
        }
        state.is_insert_mixed = !state.is_insert_mixed;
        state.rare_pairs = 0.0;
        Ok(())
    }

    /// The profile under which the most reads were aligned.
    pub fn main_profile(&self) -> Profile {
        let state = lock(&self.state);
        let earlier =
            (state.longest_served.as_ref()).filter(|longest| longest.1 >= state.current.1);
        earlier.unwrap_or(&state.current).0.clone()
    }
}
