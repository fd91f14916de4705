//! An operator in a forked child.
#![cfg(unix)]

use abft::nalgebra::DMatrix;
use abft::{Operator, Verdict};

use super::support::*;

unsafe extern "C" {
    fn fork() -> i32;
    fn waitpid(child: i32, status: &mut i32, options: i32) -> i32;
    safe fn alarm(seconds: u32) -> u32;
    safe fn _exit(status: i32) -> !;
}

#[test]
fn a_child_does_not_wait_for_the_threads_of_its_parent() {
    let (a, x) = (uniform::<f64>(800, 800, 1), uniform::<f64>(800, 1, 2));
    let operator = Operator::new(&a).unwrap();
    let [mut in_parent, mut in_child] = [(); 2].map(|()| DMatrix::zeros(800, 1));
    assert_eq!(operator.apply(&x, &mut in_parent).unwrap().verdict(), Verdict::Clean);
    // SAFETY: the child only multiplies, which allocates nothing, and exits.
    let child = unsafe { fork() };
    if child == 0 {
        alarm(30);
        let is_right = operator.apply(&x, &mut in_child).is_ok() && in_child == in_parent;
        _exit((!is_right).into());
    }
    let mut status = -1;
    // SAFETY: it writes only the status.
    assert_eq!(unsafe { waitpid(child, &mut status, 0) }, child);
    assert_eq!(status, 0);
}
