//! ISSA's updates happen in place and its dead versions are freed. Both show in how much memory a
//! program needs: there is room for one large array, and not for two.

use super::on_every_engine;

/// Runs a program that has at most this much memory.
#[track_caller]
fn needs_only(bytes: u64, text: &str, expected: &str) {
    on_every_engine("a.ssa", text, |store, instance, output| {
        store.set_max_memory(Some(bytes));
        assert_eq!(instance.run(store).unwrap(), 0);
        assert_eq!(String::from_utf8(output.take()).unwrap(), expected);
    });
}

const ONE_LARGE_ARRAY: u64 = 700_000;
const CONSTANTS: &str = "0 const 0\n1 const 1\n2 const 100000\n";

#[test]
fn a_loop_of_updates_copies_nothing() {
    let text = "3 newarray 2
        4 phi (3 8)
        5 phi (0 9)
        6 phi (3 4) // keeps no version alive, since nothing reads it
        7 pfe
        8 update (4 5) 5
        9 add 5 1
        10 blt (9 2) [4] 1
        11 access 8 5
        12 print 11
        13 exit";
    needs_only(ONE_LARGE_ARRAY, &format!("{CONSTANTS}{text}"), "==> 99999\n");
}

#[test]
fn a_version_that_only_the_other_path_reads_is_dead() {
    let text = "3 newarray 2
        4 access 3 0
        5 bne (4 0) [9] 0
        6 update (3 0) 1
        7 access 6 0
        8 goto [10] 1
        9 access 3 1
        10 phi (9 7)
        11 pfe
        12 print 10
        13 exit";
    needs_only(ONE_LARGE_ARRAY, &format!("{CONSTANTS}{text}"), "==> 1\n");
}

#[test]
fn a_reference_that_was_copied_and_dropped_does_not_count() {
    let text = "3 newarray 2
        4 newarray 1
        5 update (4 0) 3
        6 access 5 0
        7 update (6 1) 1
        8 access 7 1
        9 print 8
        10 exit";
    needs_only(ONE_LARGE_ARRAY, &format!("{CONSTANTS}{text}"), "==> 1\n");
}

#[test]
fn a_row_that_is_stored_back_is_updated_in_place() {
    let text = "3 newarray 2
        4 newarray 1
        5 update (4 0) 3
        6 access 5 0
        7 update (6 1) 1
        8 update (5 0) 7
        9 access 8 0
        10 access 9 1
        11 print 10
        12 exit";
    needs_only(ONE_LARGE_ARRAY, &format!("{CONSTANTS}{text}"), "==> 1\n");
}

#[test]
fn updates_are_in_place_even_if_the_program_is_not_valid_ssa() {
    let text = "3 newarray 2
        4 bne (0 0) [6] 0
        5 update (3 0) 1
        6 update (5 1) 1
        7 access 6 0
        8 print 7
        9 exit";
    needs_only(ONE_LARGE_ARRAY, &format!("{CONSTANTS}{text}"), "==> 1\n");
}

#[test]
fn versions_that_die_in_any_way_are_freed() {
    let text = "3 phi (0 15)
        4 pfe
        5 newarray 1 // never used
        6 newarray 1
        7 update (6 0) 3
        8 access 6 0 // the last use of an old version
        9 newarray 1
        10 update (9 0) 7
        11 update (10 0) 10 // overwrites an array
        12 beq (8 0) [15] 0 // dies on this edge
        13 access 11 0
        14 null
        15 add 3 1
        16 blt (15 2) [3] 1
        17 exit";
    needs_only(1 << 16, &format!("{CONSTANTS}{text}"), "");
}

#[test]
fn a_long_chain_is_freed_without_recursion() {
    let text = "3 phi (0 12)
        4 pfe
        5 phi (0 9)
        6 phi (0 10)
        7 pfe
        8 newarray 1
        9 update (8 0) 5
        10 add 6 1
        11 blt (10 2) [5] 1
        12 add 3 1
        13 ble (12 1) [3] 1
        14 exit";
    needs_only(4_000_000, &format!("{CONSTANTS}{text}"), "");
}
