//! The three servers in a circle.
//!
//! A secret is `x_0 + x_1 + x_2`, and party `i` holds `x_i` in lane 0 and `x_(i+1)` in lane 1. So any one server,
//! the *leader*, knows an addend `u`, the sum of its lanes, and the two *followers* both know the rest, `v`.

use bytemuck::Pod;
use privpy_core::{Share, Words, zip_words};
use privpy_kernels::Word;

#[derive(Clone, Copy)]
pub struct Seat {
    party: usize,
    pub next: usize,
    pub previous: usize,
}

#[derive(Clone, Copy)]
pub enum Role {
    Leader,
    Follower {
        leader: usize,
        /// The other follower.
        partner: usize,
        /// Whether this is the leader's next party, which holds `v` in lane 1.
        is_next: bool,
    },
}

impl Seat {
    pub fn of(party: usize) -> Self {
        Self { party, next: (party + 1) % 3, previous: (party + 2) % 3 }
    }

    pub fn role(self, leader: usize) -> Role {
        if leader == self.party {
            return Role::Leader;
        }
        let is_next = leader == self.previous;
        Role::Follower { leader, partner: if is_next { self.next } else { self.previous }, is_next }
    }

    /// The lanes of a public value.
    pub fn share_of<W: Pod>(self, value: W) -> [Words<W>; 2] {
        [self.party, self.next].map(|summand| Words::single(if summand == 0 { value } else { W::zeroed() }))
    }
}

impl Role {
    pub fn is_leader(self) -> bool {
        matches!(self, Self::Leader)
    }

    /// The addend that this role knows.
    pub fn addend<W: Word>(self, x: &Share) -> Words<W> {
        match self {
            Self::Leader => zip_words!(own in x.lane::<W>(0), next in x.lane::<W>(1) => own + next),
            Self::Follower { is_next, .. } => x.shared_lane(is_next.into()),
        }
    }

    /// The same for packed bits.
    pub fn bit_addend(self, bits: &Share) -> Words<u64> {
        match self {
            Self::Leader => bits.only_lane(0).add(&bits.only_lane(1)).shared_lane(0),
            Self::Follower { is_next, .. } => bits.shared_lane(is_next.into()),
        }
    }
}
