//! How column names follow a table through operations, so that two owners' columns are not mixed by position.

use std::collections::HashMap;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use caseless::Caseless;
use privpy_core::{Result, ensure, error};
use privpy_ops::{Op, Reduction};
use privpy_runtime::{Value, list_names};
use unicode_normalization::UnicodeNormalization;

use crate::warnings::warn;

const ADVICE: &str = "put both in one order with privpy_value_select_columns";

/// The form in which column names are compared.
pub(crate) fn normalise(name: &str) -> String {
    let folded: String = name.nfkc().default_case_fold().nfkc().collect();
    folded.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// An array, and the names of the entries of its last axis.
pub(crate) struct Named<T> {
    array: T,
    pub(crate) names: Option<Names>,
}

impl<T> Named<T> {
    pub(crate) fn new(array: T, names: Option<Names>) -> Self {
        Self { array, names }
    }
}

impl<T> From<T> for Named<T> {
    fn from(array: T) -> Self {
        Self::new(array, None)
    }
}

impl<T> Deref for Named<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.array
    }
}

#[derive(Clone)]
pub(crate) struct Names {
    /// Normalised.
    pub(crate) list: Arc<[String]>,
    source: Arc<Source>,
}

/// The input that a table derives from.
struct Source {
    label: String,
    /// An earlier input that has the same columns in another order.
    rival: Option<String>,
    has_warned: AtomicBool,
}

/// For each set of names, the first input of a session that had them.
#[derive(Default)]
pub(crate) struct FirstTables(HashMap<Vec<String>, Names>);

impl FirstTables {
    pub(crate) fn admit(&mut self, label: String, columns: &[String]) -> Names {
        let list: Arc<[String]> = columns.iter().map(|name| normalise(name)).collect();
        let mut set = list.to_vec();
        set.sort();
        let rival =
            self.0.get(&set).filter(|first| first.list != list).map(|first| first.source.label.clone());
        let names = Names::new(list, label, rival);
        self.0.entry(set).or_insert_with(|| names.clone());
        names
    }
}

impl Names {
    pub(crate) fn new(list: Arc<[String]>, label: String, rival: Option<String>) -> Self {
        Self { list, source: Arc::new(Source { label, rival, has_warned: AtomicBool::new(false) }) }
    }

    /// The names, if an array of this shape has a column for each.
    pub(crate) fn fitting(self, shape: &[usize]) -> Option<Self> {
        (shape.last() == Some(&self.list.len())).then_some(self)
    }

    /// Where the wanted columns are, and the names of a table of just those.
    pub(crate) fn select(&self, wanted: &[String]) -> Result<(Vec<usize>, Self)> {
        let mut places = HashMap::<&str, Vec<usize>>::new();
        self.list.iter().enumerate().for_each(|(place, name)| places.entry(name).or_default().push(place));
        let label = &self.source.label;
        let place_of = |name: &String| match places.get(normalise(name).as_str()).map(Vec::as_slice) {
            Some(&[place]) => Ok(place),
            Some(several) => Err(error!(
                Index,
                "{label} has {} columns called {name:?}; choose by position",
                several.len()
            )),
            None => Err(error!(Index, "{label} has no column {name:?}; it has {}", self.listed())),
        };
        let chosen = wanted.iter().map(place_of).collect::<Result<Vec<_>>>()?;
        let list = chosen.iter().map(|&place| self.list[place].clone()).collect();
        Ok((chosen, Self::new(list, label.clone(), None)))
    }

    /// Notes that `what` takes these columns by position.
    pub(crate) fn lose_to(&self, what: &str) {
        if let Some(rival) = &self.source.rival {
            let label = &self.source.label;
            self.warn_once(|| {
                format!("{what} takes columns by position, and {label} has them in another order than {rival}; {ADVICE}")
            });
        }
    }

    /// Whether both have the same columns. It is an error if a column of both is not in the same place.
    pub(crate) fn match_with(&self, other: &Self, is_stacking: bool) -> Result<bool> {
        if Arc::ptr_eq(&self.list, &other.list) || self.list == other.list {
            return Ok(true);
        }
        // As in the differences between a table's neighbouring columns.
        if !is_stacking && self.source.label == other.source.label {
            return Ok(false);
        }
        let places: HashMap<_, _> = self.list.iter().zip(0..).collect();
        let is_shared = |name| places.contains_key(name);
        let both = || {
            let [one, another] =
                [self, other].map(|it| format!("{} has the columns {}", it.source.label, it.listed()));
            format!("{one}, and {another}")
        };
        let is_moved = |(name, own): (_, &String)| name != own && is_shared(name);
        ensure!(!other.list.iter().zip(self.list.iter()).any(is_moved), Value, "{}; {ADVICE}", both());
        // Tables with no name in common, such as prices and quantities, are meant to meet by position.
        if is_stacking || other.list.iter().any(is_shared) {
            other.warn_once(|| format!("{}; they are matched by position", both()));
        }
        Ok(false)
    }

    fn warn_once(&self, warning: impl FnOnce() -> String) {
        if !self.source.has_warned.swap(true, Relaxed) {
            warn(&warning());
        }
    }

    fn listed(&self) -> String {
        list_names(self.list.iter().map(|name| format!("{name:?}")))
    }
}

/// Checks the operands' names, and gives those of the result.
pub(crate) fn names_after(op: &Op, operands: &[Arc<Named<Value>>]) -> Result<Option<Names>> {
    let mut tables = operands.iter().filter_map(|operand| operand.names.as_ref());
    let Some(first) = tables.clone().next() else { return Ok(None) };
    let ndim = operands[0].shape().len() as isize;
    let is_last = |axis: &isize| *axis == -1 || *axis == ndim - 1;
    let spares_columns =
        |axes: &Option<Vec<isize>>| axes.as_ref().is_some_and(|axes| !axes.iter().any(is_last));
    let width = first.list.len().max(1);

    let keeps_columns = match op {
        Op::Unary(_) | Op::Binary(_) | Op::Where | Op::Cast(_) | Op::Copy => return lined_up(tables, false),
        Op::Concatenate(axis) if !is_last(axis) => return lined_up(tables, true),
        Op::Concatenate(_) if tables.clone().count() == operands.len() => {
            let list = tables.clone().flat_map(|table| table.list.iter().cloned()).collect();
            let suspect = tables.find(|table| table.source.rival.is_some()).unwrap_or(first);
            return Ok(Some(Names { list, source: suspect.source.clone() }));
        }
        Op::PutSecret if ndim > 1 && operands[1].names.is_none() => return lined_up(tables, true),
        Op::Softmax(_) | Op::SigmoidEuler(_) => true,
        Op::Reduce { axes, .. } | Op::Variance { axes, .. } if spares_columns(axes) => true,
        Op::Reduce { kind: Reduction::Argmin | Reduction::Argmax, .. } => false,
        // The order of the columns makes no difference.
        Op::Reduce { .. } | Op::Variance { .. } | Op::Require(_) => return Ok(None),
        Op::Sort(axis) if is_last(axis) => return Ok(None),
        Op::Scan(_, axis) | Op::Sort(axis) | Op::Argsort(axis) => !is_last(axis),
        Op::Permutation => ndim > 1,
        Op::TakeSecret => ndim > 1 && operands[0].names.is_some(),
        Op::Reshape(shape) => shape.last() == Some(&(width as isize)),
        Op::Take { positions, shape } => {
            shape.last() == Some(&width)
                && positions.iter().zip(0..).all(|(from, to)| from % width == to % width)
        }
        Op::View { shape, strides, offset } => {
            let is_whole_rows = |rows: &[isize]| rows.iter().all(|stride| stride % width as isize == 0);
            shape.last() == Some(&width)
                && offset % width == 0
                && matches!(&strides[..], [rows @ .., 1] if is_whole_rows(rows))
        }
        _ => false,
    };
    if !keeps_columns {
        tables.for_each(|table| table.lose_to(&op.name()));
    }
    Ok(keeps_columns.then(|| first.clone()))
}

/// The names that all of the tables have. A single column that is broadcast has no say.
fn lined_up<'a>(tables: impl Iterator<Item = &'a Names> + Clone, is_stacking: bool) -> Result<Option<Names>> {
    let width = tables.clone().map(|table| table.list.len()).max();
    let mut tables = tables.filter(|table| Some(table.list.len()) == width);
    let Some(first) = tables.next() else { return Ok(None) };
    let mut all_match = true;
    for table in tables {
        all_match &= first.match_with(table, is_stacking)?;
    }
    Ok(all_match.then(|| first.clone()))
}
