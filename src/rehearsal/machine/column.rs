//! One 32-bit number for each invocation.
//!
//! A column is `base + scale × row[invocation]`. Most have no row, and are the same for all. Most others are addresses,
//! which share a row: to add or multiply by one number costs nothing. A row never changes while a column has it, and
//! knows its least and its greatest number, so most bounds are checked at no cost either.
//!
//! Whatever does need a pass over the invocations takes in those that are not running, so that the compiler can
//! vectorize it. Their results mean nothing.

use std::cell::{OnceCell, RefCell};
use std::ops::Range;
use std::rc::Rc;

use multiversion::multiversion;
use xxhash_rust::xxh3::xxh3_128;

use super::budget::Budget;

/// A pass over this many invocations takes about as long as one invocation-step.
const LANES_PER_STEP: usize = 16;

struct Row {
    numbers: Box<[u32]>,
    least: u32,
    greatest: u32,
    hash: OnceCell<u128>,
}

#[derive(Clone)]
pub struct Column {
    row: Option<Rc<Row>>,
    /// The scale above the base. With only two fields, a column travels in the processor's registers.
    line: u64,
}

impl Column {
    #[inline]
    fn new(row: Option<Rc<Row>>, scale: u32, base: u32) -> Self {
        Self { row, line: u64::from(scale) << 32 | u64::from(base) }
    }

    #[inline]
    fn scale(&self) -> u32 {
        (self.line >> 32) as u32
    }

    #[inline]
    fn base(&self) -> u32 {
        self.line as u32
    }

    #[inline]
    pub fn same(number: u32) -> Self {
        Self::new(None, 0, number)
    }

    /// `None` does not prove that the numbers differ.
    #[inline]
    pub fn as_same(&self) -> Option<u32> {
        if self.row.is_none() { Some(self.base()) } else { None }
    }

    #[inline]
    pub fn get(&self, invocation: usize) -> u32 {
        match &self.row {
            Some(row) => row.numbers[invocation].wrapping_mul(self.scale()).wrapping_add(self.base()),
            None => self.base(),
        }
    }

    #[inline]
    pub fn plus(&self, number: u32) -> Self {
        Self::new(self.row.clone(), self.scale(), self.base().wrapping_add(number))
    }

    #[inline]
    pub fn times(&self, number: u32) -> Self {
        let scale = self.scale().wrapping_mul(number);
        Self::new(if scale == 0 { None } else { self.row.clone() }, scale, self.base().wrapping_mul(number))
    }

    /// Columns with the same fingerprint have the same numbers.
    pub fn fingerprint(&self) -> [u32; 6] {
        let hash = |row: &Rc<Row>| *row.hash.get_or_init(|| xxh3_128(bytemuck::cast_slice(&row.numbers)));
        let [a, b, c, d] = bytemuck::cast(self.row.as_ref().map_or(0, hash));
        [a, b, c, d, self.scale(), self.base()]
    }

    /// The first invocation in a range whose number is not 0.
    #[inline]
    pub fn first_set(&self, range: Range<usize>) -> Option<usize> {
        if !range.is_empty() && self.get(range.start) != 0 { Some(range.start) } else { self.search(range) }
    }

    fn search(&self, range: Range<usize>) -> Option<usize> {
        const BLOCK: usize = 32;
        let number = |number: &u32| number.wrapping_mul(self.scale()).wrapping_add(self.base());
        let numbers = &self.row.as_ref()?.numbers[range.clone()];
        if let Some(near) = numbers.iter().take(BLOCK).position(|it| number(it) != 0) {
            return Some(range.start + near);
        }
        let block = numbers.chunks(BLOCK).position(|block| block.iter().fold(0, |all, it| all | number(it)) != 0)?;
        Some(range.start + block * BLOCK + numbers[block * BLOCK..].iter().position(|it| number(it) != 0)?)
    }

    /// No number is less than the first, or greater than the second.
    #[inline]
    pub fn bounds(&self) -> (u32, u32) {
        let Some(row) = &self.row else { return (self.base(), self.base()) };
        let unwrapped = |number: u32| u64::from(number) * u64::from(self.scale()) + u64::from(self.base());
        let (least, greatest) = (unwrapped(row.least), unwrapped(row.greatest));
        if least >> 32 == greatest >> 32 { (least as u32, greatest as u32) } else { (0, u32::MAX) }
    }
}

/// Makes columns, in rows that it uses again once no column has them.
pub struct Pool<'a> {
    budget: &'a Budget,
    /// Stands in for the row of a column that has none.
    zeros: Box<[u32]>,
    rows: RefCell<Rows>,
}

#[derive(Default)]
struct Rows {
    all: Vec<Rc<Row>>,
    free: Vec<usize>,
    /// How many there may be before it is worth looking for free ones again.
    room: usize,
}

#[derive(Clone, Copy)]
struct View<'a> {
    numbers: &'a [u32],
    scale: u32,
    base: u32,
}

impl<'a> Pool<'a> {
    pub fn new(invocations: usize, budget: &'a Budget) -> Self {
        Self { budget, zeros: vec![0; invocations].into(), rows: RefCell::default() }
    }

    #[inline]
    pub fn invocations(&self) -> usize {
        self.zeros.len()
    }

    #[inline]
    pub fn budget(&self) -> &'a Budget {
        self.budget
    }

    /// Applies a function to each invocation's numbers.
    #[inline(always)]
    pub fn map<const N: usize>(&self, columns: [&Column; N], function: impl Fn([u32; N]) -> u32) -> Column {
        if columns.iter().all(|column| column.row.is_none()) {
            return Column::same(function(std::array::from_fn(|index| columns[index].base())));
        }
        self.map_rows(columns, function)
    }

    #[inline(never)]
    fn map_rows<const N: usize>(&self, columns: [&Column; N], function: impl Fn([u32; N]) -> u32) -> Column {
        self.filled(&mut |numbers| fill(numbers, self.views(columns), &function))
    }

    /// Goes over each invocation's numbers.
    pub fn fold<const N: usize, T>(&self, columns: [&Column; N], start: T, function: impl Fn(T, [u32; N]) -> T) -> T {
        self.budget.spend(self.invocations() / LANES_PER_STEP);
        fold(self.invocations(), self.views(columns), start, function)
    }

    /// Takes one number for each invocation.
    pub fn column(&self, numbers: &[u32]) -> Column {
        self.filled(&mut |row| fill(row, [View { numbers, scale: 1, base: 0 }], &|[number]| number))
    }

    pub fn numbers(&self, column: &Column) -> Vec<u32> {
        let mut numbers = self.zeros.to_vec();
        fill(&mut numbers, [self.view(column)], &|[number]| number);
        numbers
    }

    #[inline]
    fn view<'v>(&'v self, column: &'v Column) -> View<'v> {
        let numbers = column.row.as_ref().map_or(&*self.zeros, |row| &row.numbers);
        View { numbers, scale: column.scale(), base: column.base() }
    }

    #[inline(always)]
    fn views<'v, const N: usize>(&'v self, columns: [&'v Column; N]) -> [View<'v>; N] {
        let mut views = [self.view(columns[0]); N];
        for index in 1..N {
            views[index] = self.view(columns[index]);
        }
        views
    }

    /// `fill` returns the least and the greatest number.
    fn filled(&self, fill: &mut dyn FnMut(&mut [u32]) -> (u32, u32)) -> Column {
        self.budget.spend(self.invocations() / LANES_PER_STEP);
        let rows = &mut *self.rows.borrow_mut();
        let index = rows.free.pop().unwrap_or_else(|| self.find_row(rows));
        let row = Rc::get_mut(&mut rows.all[index]).expect("no column has a free row");
        (row.least, row.greatest) = fill(&mut row.numbers);
        row.hash.take();
        if row.least == row.greatest {
            rows.free.push(index);
            return Column::same(row.least);
        }
        Column::new(Some(rows.all[index].clone()), 1, 0)
    }

    #[cold]
    fn find_row(&self, rows: &mut Rows) -> usize {
        if rows.all.len() >= rows.room {
            rows.free.extend((0..rows.all.len()).filter(|&index| Rc::strong_count(&rows.all[index]) == 1));
            let used = rows.all.len() - rows.free.len();
            rows.room = used + used / 4 + 8;
        }
        rows.free.pop().unwrap_or_else(|| {
            self.budget.hold(size_of_val(&*self.zeros) + 2 * size_of::<Row>());
            rows.all.push(Rc::new(Row { numbers: self.zeros.clone(), least: 0, greatest: 0, hash: OnceCell::new() }));
            rows.all.len() - 1
        })
    }
}

#[inline(always)]
fn numbers_at<const N: usize>(views: &[View; N], invocation: usize) -> [u32; N] {
    let mut numbers = [0; N];
    // Iterators would make a debug build many times slower here.
    let mut index = 0;
    while index < N {
        let view = &views[index];
        numbers[index] = view.numbers[invocation].wrapping_mul(view.scale).wrapping_add(view.base);
        index += 1;
    }
    numbers
}

// These two loops are also compiled for AVX2, and the processor picks. ARM64 always has NEON.

#[multiversion(targets("x86_64+avx2"))]
fn fill<const N: usize, F: Fn([u32; N]) -> u32>(out: &mut [u32], views: [View<'_>; N], function: &F) -> (u32, u32) {
    let count = out.len();
    assert!(views.iter().all(|view| view.numbers.len() == count));
    let (mut least, mut greatest) = (u32::MAX, 0);
    let mut invocation = 0;
    while invocation < count {
        let number = function(numbers_at(&views, invocation));
        out[invocation] = number;
        least = if number < least { number } else { least };
        greatest = if number > greatest { number } else { greatest };
        invocation += 1;
    }
    (least, greatest)
}

#[multiversion(targets("x86_64+avx2"))]
fn fold<const N: usize, T, F: Fn(T, [u32; N]) -> T>(count: usize, views: [View<'_>; N], start: T, function: F) -> T {
    assert!(views.iter().all(|view| view.numbers.len() == count));
    let mut total = start;
    let mut invocation = 0;
    while invocation < count {
        total = function(total, numbers_at(&views, invocation));
        invocation += 1;
    }
    total
}
