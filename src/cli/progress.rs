//! The progress bar. It shows on a terminal only, and only once a job has taken a moment.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use chernier::Progress;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

pub struct Bar {
    bar: ProgressBar,
    began: Instant,
}

impl Bar {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%, {eta} left")
            .expect("the template is valid");
        Self {
            bar: ProgressBar::hidden().with_style(style).with_finish(ProgressFinish::AndClear),
            began: Instant::now(),
        }
    }

    pub fn show(&self, progress: Progress) -> ControlFlow<()> {
        self.bar.set_length(progress.total);
        self.bar.set_position(progress.done);
        if progress.done == progress.restored {
            self.bar.reset_eta();
        }
        if self.bar.is_hidden() && self.began.elapsed() > Duration::from_millis(300) {
            // indicatif keeps this target hidden unless it is a terminal.
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
            self.bar.tick();
        }
        ControlFlow::Continue(())
    }
}
