//! The conditions that a run has noted. They stay secret, and cost no round until a result needs them.

use std::cell::RefCell;

use super::Machine;
use crate::{Check, MAX_CHECKS, Result, Share, ensure};

/// Past this many elements, the conditions of one check are joined at once, which bounds their memory.
const MOST_PENDING: usize = 1 << 16;
/// What a condition counts for besides its elements.
const OVERHEAD: usize = 64;

/// Something that must hold for every element.
pub enum Condition {
    /// The bits are 1.
    Bits(Share),
    /// The ring elements, read as signed, are negative.
    Negative(Share),
}

#[derive(Default)]
pub struct Ledger(RefCell<Vec<Entry>>);

struct Entry {
    check: Check,
    pending: Vec<Condition>,
    weight: usize,
}

impl Machine {
    /// Whether a check goes with this run's results.
    pub fn heeds(&self, check: &Check) -> bool {
        check.withholds || self.settings.checks
    }

    /// Whether any has been noted.
    pub fn has_checks(&self) -> bool {
        !self.ledger.0.borrow().is_empty()
    }

    /// How many different ones have been noted.
    pub fn check_count(&self) -> usize {
        self.ledger.0.borrow().len()
    }

    /// Has `check` fail, for every later result, unless `condition` holds.
    pub async fn note(&self, check: &Check, condition: Condition) -> Result<()> {
        let (Condition::Bits(share) | Condition::Negative(share)) = &condition;
        if !self.heeds(check) || share.is_empty() {
            return Ok(());
        }
        let (index, is_full) = {
            let mut entries = self.ledger.0.borrow_mut();
            let index = entries.iter().position(|entry| entry.check == *check).unwrap_or(entries.len());
            ensure!(
                index < MAX_CHECKS,
                Limit,
                "a run has at most {MAX_CHECKS} different checks; give conditions of one kind the same message"
            );
            if index == entries.len() {
                entries.push(Entry { check: check.clone(), pending: Vec::new(), weight: 0 });
            }
            entries[index].weight += share.len() + OVERHEAD;
            entries[index].pending.push(condition);
            (index, entries[index].weight > MOST_PENDING)
        };
        if is_full {
            Box::pin(self.verdict(index)).await?;
        }
        Ok(())
    }

    /// The checks so far, and a bit for each that is 1 if it has passed.
    pub async fn verdicts(&self) -> Result<(Vec<Check>, Share)> {
        let checks: Vec<Check> = self.ledger.0.borrow().iter().map(|entry| entry.check.clone()).collect();
        let verdicts = self.net.together((0..checks.len()).map(|index| self.verdict(index))).await?;
        Ok((checks, Share::concat(verdicts.iter().chain([&self.one_bit.zeros(0)]))))
    }

    /// Joins the conditions of one check, and keeps the result in their place.
    async fn verdict(&self, index: usize) -> Result<Share> {
        let (mut bits, mut numbers) = (Vec::new(), vec![self.one.zeros(0)]);
        self.ledger.0.borrow_mut()[index].weight = 0;
        for condition in self.ledger.0.borrow_mut()[index].pending.drain(..) {
            match condition {
                Condition::Bits(share) => bits.push(share),
                Condition::Negative(share) => numbers.push(share),
            }
        }
        if numbers.len() > 1 {
            bits.push(self.bit(&Share::concat(&numbers), self.settings.ring_bits - 1).await?);
        }
        let bits = Share::concat(&bits);
        let verdict = self.all_of_planes(bits.clone(), bits.len()).await?;
        self.ledger.0.borrow_mut()[index].pending.push(Condition::Bits(verdict.clone()));
        Ok(verdict)
    }
}
