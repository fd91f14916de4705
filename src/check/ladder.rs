//! The ladder: what is done about a result that has failed its check, and what that tells of the cause.

use super::Cause;

/// Where a call is to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Core {
    /// On the core of its first run. That run is wherever the thread is.
    Same,
    /// On any other.
    Other,
}

/// A call that can be run any number of times.
pub trait Repeatable {
    /// Runs it from its inputs. False if there is no such core.
    fn run(&mut self, core: Core) -> bool;
}

/// How a further run of a call compares with the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rerun {
    /// It is right where the first was wrong, and has taken its place.
    Right,
    /// It is no better.
    Wrong,
    /// It is wrong in another way, as if a new fault had struck it.
    WrongAnew,
}

impl Rerun {
    /// [`Right`](Self::Right) or [`Wrong`](Self::Wrong).
    pub fn right_if(is_right: bool) -> Self {
        if is_right { Self::Right } else { Self::Wrong }
    }
}

/// A call whose first result has failed its check.
pub trait Attempt {
    /// Runs it again and judges that. `None` if there is no such core.
    fn rerun(&mut self, core: Core) -> Option<Rerun>;

    /// Settles the result without the routine, once no run of that has been right.
    fn fall_back(&mut self);
}

/// Runs the call again on the same core, then on another, and then falls back on other code.
pub fn climb(attempt: &mut dyn Attempt) -> Cause {
    let mut on_same_core = attempt.rerun(Core::Same);
    if on_same_core == Some(Rerun::WrongAnew) {
        on_same_core = attempt.rerun(Core::Same);
    }
    if on_same_core == Some(Rerun::Right) {
        return Cause::Transient;
    }
    let cause = match attempt.rerun(Core::Other) {
        Some(Rerun::Right) => return Cause::Core,
        Some(Rerun::Wrong | Rerun::WrongAnew) => Cause::Library,
        None => Cause::Repeats,
    };
    attempt.fall_back();
    cause
}

#[cfg(test)]
mod tests {
    use super::Rerun::{Right, Wrong, WrongAnew};
    use super::*;

    /// Gives these answers in turn, and notes the steps.
    struct Scripted(Vec<Option<Rerun>>, String);

    impl Attempt for Scripted {
        fn rerun(&mut self, core: Core) -> Option<Rerun> {
            self.1 += &format!("{core:?} ");
            self.0.remove(0)
        }

        fn fall_back(&mut self) {
            self.1 += "Back";
        }
    }

    #[test]
    fn each_step_is_taken_only_if_those_before_it_failed() {
        for (answers, steps, cause) in [
            (vec![Some(Right)], "Same ", Cause::Transient),
            (vec![Some(WrongAnew), Some(Right)], "Same Same ", Cause::Transient),
            (vec![Some(Wrong), Some(Right)], "Same Other ", Cause::Core),
            (vec![Some(Wrong), Some(Wrong)], "Same Other Back", Cause::Library),
            (vec![Some(WrongAnew), Some(WrongAnew), None], "Same Same Other Back", Cause::Repeats),
        ] {
            let mut attempt = Scripted(answers, String::new());
            assert_eq!((climb(&mut attempt), &attempt.1[..]), (cause, steps));
        }
    }
}
