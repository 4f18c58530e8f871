//! The effect `Random`. A seed has to give the same numbers in every release, so the generator is fixed here.

use segue_vm::{INT_MAX, Machine, Owned};
use std::hash::{BuildHasher, RandomState};

/// Leaves the choice of a seed to the first number that is asked for.
pub fn install(machine: &mut Machine) {
    provide(machine, None);
}

/// Starts a machine's random numbers afresh, from a seed.
pub fn seed(machine: &mut Machine, seed: u64) {
    provide(machine, Some(seed));
}

fn provide(machine: &mut Machine, mut seed: Option<u64>) {
    let mut drawn = 0;
    machine.provide(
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
