//! Something for each cell of a region, in pages that come to be when they are first changed.

const PAGE: usize = 1024;

pub struct Plane<T> {
    pages: Vec<Option<Box<[T; PAGE]>>>,
    made: usize,
}

impl<T> Default for Plane<T> {
    fn default() -> Self {
        Self { pages: Vec::new(), made: 0 }
    }
}

impl<T: Copy + Default> Plane<T> {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.made == 0
    }

    pub fn bytes(&self) -> usize {
        self.made * size_of::<[T; PAGE]>() + size_of_val(&*self.pages)
    }

    #[inline(always)]
    pub fn get(&self, cell: usize) -> T {
        match self.pages.get(cell / PAGE) {
            Some(Some(page)) => page[cell % PAGE],
            _ => T::default(),
        }
    }

    #[inline(always)]
    pub fn get_mut(&mut self, cell: usize) -> &mut T {
        if !matches!(self.pages.get(cell / PAGE), Some(Some(_))) {
            self.make_page(cell / PAGE);
        }
        &mut self.pages[cell / PAGE].as_mut().expect("it was just made")[cell % PAGE]
    }

    #[cold]
    fn make_page(&mut self, page: usize) {
        self.pages.resize_with(self.pages.len().max(page + 1), || None);
        self.pages[page] = Some(Box::new([T::default(); PAGE]));
        self.made += 1;
    }

    /// The cells of the pages that were made, in order.
    pub fn iter(&self) -> impl Iterator<Item = (usize, T)> {
        let pages = self.pages.iter().enumerate().filter_map(|(index, page)| Some((index * PAGE, page.as_ref()?)));
        pages.flat_map(|(first, page)| (first..).zip(page.iter().copied()))
    }
}
