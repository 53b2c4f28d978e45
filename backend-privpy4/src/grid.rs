//! The four servers as a 2 by 2 grid.
//!
//! A secret is `x1 + x2` and also `x1' + x2'`. The rows hold the first sharing and the columns the second:
//!
//! ```text
//!        x1'   x2'
//!   x1   S1    Sb        parties 0 and 3
//!   x2   Sa    S2        parties 2 and 1
//! ```
//!
//! Lane 0 of a share is the row's summand, and lane 1 the column's. Where rounding has moved the two sharings
//! apart, the rows' is the value.

use bytemuck::Pod;
use privpy_core::Words;

/// The lane of the unprimed sharing.
pub const ROW: usize = 0;
/// The lane of the primed sharing.
pub const COLUMN: usize = 1;

const PARTY_AT: [[usize; 2]; 2] = [[0, 3], [2, 1]];

/// The parties of each column, by rows.
pub const COLUMNS: [[usize; 2]; 2] = [[PARTY_AT[0][0], PARTY_AT[1][0]], [PARTY_AT[0][1], PARTY_AT[1][1]]];

/// A row and a column.
#[derive(Clone, Copy)]
pub struct Seat([usize; 2]);

impl Seat {
    pub fn of(party: usize) -> Self {
        Self([[0, 0], [1, 1], [1, 0], [0, 1]][party])
    }

    /// Whether this server holds the first summand of a lane: is in the first row, or the first column.
    pub fn is_first(self, lane: usize) -> bool {
        self.0[lane] == 0
    }

    /// The server that holds the same summand in `lane`, and the other summand in the other lane.
    pub fn mate(self, lane: usize) -> usize {
        let mut mate = self.0;
        mate[1 - lane] ^= 1;
        PARTY_AT[mate[ROW]][mate[COLUMN]]
    }

    /// The server that holds neither of this one's summands.
    pub fn opposite(self) -> usize {
        PARTY_AT[1 - self.0[ROW]][1 - self.0[COLUMN]]
    }

    /// This seat with the rows or the columns swapped, or both. Mates and opposites stay what they were.
    pub fn in_turn(self, turn: usize) -> Self {
        Self([self.0[ROW] ^ (turn & 1), self.0[COLUMN] ^ (turn >> 1 & 1)])
    }

    /// The lanes of a public value.
    pub fn share_of<W: Pod>(self, value: W) -> [Words<W>; 2] {
        [ROW, COLUMN].map(|lane| Words::single(if self.is_first(lane) { value } else { W::zeroed() }))
    }
}
