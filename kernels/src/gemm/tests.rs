use super::*;
use crate::W32;
use crate::testing::random_words;

/// Empty, tiny, thin, ragged, narrow, and beyond one block in each direction.
const SHAPES: [[usize; 3]; 22] = [
    [0, 3, 4],
    [3, 0, 4],
    [3, 4, 0],
    [1, 1, 1],
    [2, 3, 2],
    [5, 7, 6],
    [1, 301, 1],
    [1, 9001, 1],
    [1, 67, 45],
    [45, 67, 1],
    [37, 1, 41],
    [3, 70, 33],
    [40, 7, 33],
    [2, 1100, 2],
    [17, 19, 23],
    [24, 32, 48],
    [101, 35, 10],
    [150, 3, 10],
    [9, 1031, 19],
    [211, 191, 16],
    [8, 128, 701],
    [8, 192, 1400],
];

#[derive(Clone, Copy, Debug)]
enum Order {
    Rows,
    Columns,
    Gapped,
    RepeatedRow,
}

fn view<W: Word>(data: &[W], rows: usize, columns: usize, order: Order) -> Matrix<'_, W> {
    let (row_stride, column_stride) = match order {
        Order::Rows => (columns, 1),
        Order::Columns => (1, rows + 1),
        Order::Gapped => (2 * columns + 1, 2),
        Order::RepeatedRow => (0, 1),
    };
    Matrix { data, rows, columns, row_stride, column_stride }
}

fn check<W: Word>(left: Matrix<W>, right: Matrix<W>) {
    let start = random_words::<W>(3, left.rows * right.columns);
    let mut expected = start.clone();
    for (index, sum) in expected.iter_mut().enumerate() {
        for k in 0..left.columns {
            *sum += left.at(index / right.columns, k) * right.at(k, index % right.columns);
        }
    }
    for cpu in Cpu::all_supported() {
        let mut out = start.clone();
        gemm_on(cpu, left, right, &mut out);
        let shape = [left.rows, left.columns, right.columns];
        let strides = [left.row_stride, left.column_stride, right.row_stride, right.column_stride];
        assert!(out == expected, "{cpu:?}, {} bits, shape {shape:?}, strides {strides:?}", W::BITS);
    }
}

fn check_ring<W: Word>() {
    use Order::*;
    for [rows, depth, columns] in SHAPES {
        let left = random_words::<W>(1, 2 * (rows + 1) * (depth + 1));
        let right = random_words::<W>(2, 2 * (depth + 1) * (columns + 1));
        let orders = [
            (Rows, Rows),
            (Rows, Columns),
            (Columns, Rows),
            (Columns, Columns),
            (Gapped, Gapped),
            (Gapped, RepeatedRow),
        ];
        let is_large = rows * depth * columns > 100_000;
        for &(left_order, right_order) in &orders[..if is_large { 1 } else { orders.len() }] {
            check(view(&left, rows, depth, left_order), view(&right, depth, columns, right_order));
        }
    }
    // The largest limbs, in the longest panels.
    let ones = vec![-W::ONE; 16 * 1920];
    check(view(&ones, 1, ones.len(), Rows), view(&ones, ones.len(), 1, Rows));
    check(view(&ones, 1, 1920, Rows), view(&ones, 1920, 16, Rows));
    check(view(&ones, 4, 1920, Rows), view(&ones, 1920, 16, Rows));
}

#[test]
fn narrow_words_match_the_schoolbook_product() {
    check_ring::<W32>();
    check_ring::<W64>();
}

#[test]
fn w128_matches_the_schoolbook_product() {
    check_ring::<W128>();
}

#[test]
fn wide_words_match_the_schoolbook_product() {
    check_ring::<W192>();
    check_ring::<W256>();
    check_ring::<W320>();
}

#[test]
#[should_panic(expected = "inner dimensions")]
fn mismatched_shapes_are_refused() {
    let matrix = Matrix::row_major(&[W64::ONE; 6], 2, 3);
    gemm(matrix, matrix, &mut [W64::ZERO; 6]);
}

#[test]
#[should_panic(expected = "beyond its data")]
fn short_data_is_refused() {
    let matrix = Matrix::row_major(&[W64::ONE; 3], 2, 2);
    gemm(matrix, matrix, &mut [W64::ZERO; 4]);
}
