//! The effect `Random`. A seed has to give the same numbers in every release, so the generator is fixed here.

use segue_vm::{HostTable, INT_MAX, Owned};
use std::hash::{BuildHasher, RandomState};

/// Leaves the choice of a seed to the first number that is asked for.
pub fn install(table: &mut HostTable) {
    provide(table, None);
}

/// The effect `Random`, with numbers that start afresh from a seed.
pub fn seeded(seed: u64) -> HostTable {
    let mut table = HostTable::default();
    provide(&mut table, Some(seed));
    table
}

fn provide(table: &mut HostTable, mut seed: Option<u64>) {
    let mut drawn = 0;
    table.provide(
        "Random.bits",
        Box::new(move |_| {
            drawn += 1;
            Owned::int(bits(*seed.get_or_insert_with(|| RandomState::new().hash_one(())), drawn))
        }),
    );
}

/// The low 62 bits of SplitMix64's output at a position, which counts from 1.
pub fn bits(seed: u64, position: u64) -> i64 {
    let state = seed.wrapping_add(position.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let state = (state ^ state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let state = (state ^ state >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    (state ^ state >> 31) as i64 & INT_MAX
}
