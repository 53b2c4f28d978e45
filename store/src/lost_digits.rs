//! Which columns of an owner's reals lose their digits to the last place. Only the owner is told.

use privpy_config::warning::Warning;
use privpy_core::plain::power_of_two;
use privpy_core::{Settings, Values};

/// A value loses its digits if rounding moves it by more than this part of itself, or of its column's spread.
const TOLERANCE: f64 = 1e-3;
/// Fewer values have no spread to speak of.
const FEW: usize = 8;
/// A spread below this part of the values is the rounding of doubles.
const NOISE: f64 = 1e-14;
/// An unnamed matrix that is wider than this and than it is long counts as one column.
const WIDE: usize = 64;
const MOST_NAMED: usize = 50;

/// A count over the blocks of one array.
pub struct LostDigits {
    settings: Settings,
    names: Option<Vec<String>>,
    columns: Vec<Column>,
}

/// In last places.
#[derive(Clone, Copy)]
struct Column {
    nonzero: usize,
    lost: usize,
    least: f64,
    most: f64,
    worst_error: f64,
}

impl LostDigits {
    /// Nothing counted yet.
    pub fn new(settings: &Settings, shape: &[usize], names: Option<&[String]>) -> Self {
        let count = match (names, shape) {
            (Some(names), _) => names.len(),
            (None, &[rows, columns]) if rows >= FEW && columns <= rows.max(WIDE) => columns,
            _ => 1,
        };
        let empty = Column { nonzero: 0, lost: 0, least: f64::MAX, most: f64::MIN, worst_error: 0.0 };
        Self { settings: *settings, names: names.map(<[_]>::to_vec), columns: vec![empty; count.max(1)] }
    }

    /// Counts whole rows.
    pub fn count(&mut self, values: &Values) {
        let Values::Real(values) = values else { return };
        let scale = power_of_two(self.settings.fraction_bits as i32);
        for row in values.chunks(self.columns.len()) {
            self.columns.iter_mut().zip(row).for_each(|(column, value)| column.count(value * scale));
        }
    }

    /// Warns if any column has lost its digits.
    pub fn report(&self, whose: &str) {
        let lost: Vec<usize> =
            (0..self.columns.len()).filter(|&index| self.columns[index].is_lost()).collect();
        let name = |&index: &usize| {
            self.names.as_ref().map_or(index.to_string(), |names| format!("{:?}", names[index]))
        };
        let listed = itertools::join(lost.iter().take(MOST_NAMED).map(name), ", ");
        let what = match lost.len() {
            0 => return,
            _ if self.columns.len() == 1 && self.names.is_none() => format!("{whose} keeps"),
            1 => format!("in {whose}, column {listed} keeps"),
            2..=MOST_NAMED => format!("in {whose}, columns {listed} keep"),
            count => format!("in {whose}, columns {listed} and {} more keep", count - MOST_NAMED),
        };
        let (place, finer) = (power_of_two(-(self.settings.fraction_bits as i32)), self.settings.finer());
        Warning::Precision.give(&format!(
            "{what} under 3 digits, because the last place of a real is {place:.1e}; use smaller units, or {finer}"
        ));
    }
}

impl Column {
    #[inline]
    fn count(&mut self, value: f64) {
        // Adding and taking off this number rounds to a whole one, without a call.
        const ROUNDER: f64 = (1u64 << 52) as f64;
        let size = value.abs();
        let error = if size < ROUNDER { (size + ROUNDER - ROUNDER - size).abs() } else { 0.0 };
        self.nonzero += usize::from(size > 0.0);
        self.lost += usize::from(error > TOLERANCE * size);
        self.least = if value < self.least { value } else { self.least };
        self.most = if value > self.most { value } else { self.most };
        self.worst_error = if error > self.worst_error { error } else { self.worst_error };
    }

    fn is_lost(&self) -> bool {
        let spread = self.most - self.least;
        let has_spread = self.nonzero >= FEW && spread > NOISE * self.most.abs();
        2 * self.lost > self.nonzero || has_spread && self.worst_error > TOLERANCE * spread
    }
}
