//! Sums of generators over Z₂. Many edges have the same sum, so each is stored once, and named by a number.

use rustc_hash::FxHashMap;
use voxtile_base::add_sets;

/// The number of the empty sum.
pub const ZERO: u32 = 0;

pub struct Sets {
    /// Each set's generators, ascending, and where each set ends.
    members: Vec<u32>,
    ends: Vec<usize>,
    /// The sum of random numbers for its generators. It finds a known set without adding up its members.
    hashes: Vec<u128>,
    numbers: FxHashMap<u128, u32>,
    random: fastrand::Rng,
    buffers: [Vec<u32>; 2],
}

impl Sets {
    pub fn new() -> Self {
        let numbers = [(0, ZERO)].into_iter().collect();
        Self {
            members: Vec::new(),
            ends: vec![0, 0],
            hashes: vec![0],
            numbers,
            random: fastrand::Rng::with_seed(1),
            buffers: Default::default(),
        }
    }

    pub fn len(&self) -> usize {
        self.hashes.len()
    }

    /// The memory in use, and what growing takes.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.members[..]) * 5 / 4
            + self.len() * (size_of::<usize>() + size_of::<u128>()) * 5 / 4
            + self.numbers.capacity() * 3 * size_of::<(u128, u32)>()
    }

    pub fn members(&self, set: u32) -> &[u32] {
        &self.members[self.ends[set as usize]..self.ends[set as usize + 1]]
    }

    fn store(&mut self, members: &[u32], hash: u128) -> u32 {
        let number = self.len() as u32;
        self.members.extend_from_slice(members);
        self.ends.push(self.members.len());
        self.hashes.push(hash);
        self.numbers.insert(hash, number);
        number
    }

    /// The set of one new generator.
    pub fn single(&mut self, generator: u32) -> u32 {
        let hash = self.random.u128(..);
        self.store(&[generator], hash)
    }

    #[inline]
    pub fn sum(&mut self, [a, b, c]: [u32; 3]) -> u32 {
        match () {
            () if a == b => c,
            () if a == c => b,
            () if b == c => a,
            () => self.sum_of_different([a, b, c]),
        }
    }

    /// The hash of the sum of `sets`.
    pub fn hash(&self, sets: &[u32]) -> u128 {
        sets.iter().fold(0, |hash, &set| hash ^ self.hashes[set as usize])
    }

    fn sum_of_different(&mut self, mut sets: [u32; 3]) -> u32 {
        let hash = self.hash(&sets);
        self.numbers.get(&hash).copied().unwrap_or_else(|| {
            // The longest set comes last, so that it is gone through only once.
            sets.sort_unstable_by_key(|&set| self.members(set).len());
            let [mut sum, mut spare] = std::mem::take(&mut self.buffers);
            sum.clear();
            for set in sets {
                add_sets(&sum, self.members(set), &mut spare);
                std::mem::swap(&mut sum, &mut spare);
            }
            let number = self.store(&sum, hash);
            self.buffers = [sum, spare];
            number
        })
    }
}
