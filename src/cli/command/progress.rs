//! The line of progress. It shows on a terminal only, and only once a job has taken a moment.
//!
//! It names the job's stage and counts the k points that have been solved. A study that knows how much is left adds a bar.

use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::sync::LazyLock;
use std::thread;
use std::time::Duration;

use chernier::Progress;
use indicatif::{HumanCount, ProgressBar, ProgressDrawTarget, ProgressStyle};

static LINE: LazyLock<ProgressBar> = LazyLock::new(ProgressBar::hidden);

const WITHOUT_BAR: &str = "{spinner} {elapsed}: {prefix}{msg}";
const WITH_BAR: &str = "{wide_bar} {percent:>3}%, {eta} left{msg}";

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the template is valid")
}

/// Starts a thread that keeps the line up to date until [`finish`].
pub fn start() {
    const PAUSE: Duration = Duration::from_millis(300);
    if !io::stderr().is_terminal() {
        return;
    }
    stage("reading the model");
    let keep_up = || {
        thread::sleep(PAUSE);
        LINE.set_draw_target(ProgressDrawTarget::stderr());
        while !LINE.is_finished() {
            let points = Some(chernier::solved_points()).filter(|&count| count > 0);
            LINE.set_message(
                points.map_or(String::new(), |count| format!(", {} k points solved", HumanCount(count))),
            );
            LINE.tick();
            thread::sleep(PAUSE);
        }
    };
    // Without a thread, the job runs as well.
    thread::Builder::new().spawn(keep_up).ok();
}

/// Names the stage that begins now, and takes away the bar of the last.
pub fn stage(name: &'static str) {
    LINE.set_style(style(WITHOUT_BAR));
    LINE.set_prefix(name);
}

pub fn show(progress: Progress) -> ControlFlow<()> {
    LINE.set_length(progress.total);
    LINE.set_position(progress.done);
    LINE.set_style(style(WITH_BAR));
    if progress.done == progress.restored {
        LINE.reset_eta();
    }
    ControlFlow::Continue(())
}

/// Takes the line away while `write` prints something else.
pub fn around<R>(write: impl FnOnce() -> R) -> R {
    LINE.suspend(write)
}

pub fn finish() {
    LINE.finish_and_clear();
}
