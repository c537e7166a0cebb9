//! Turns Unix signals into requests to drain or stop a worker.

use std::io::{self, IsTerminal};
use std::task::Poll;
use std::time::Duration;
use std::{future, mem, ptr};

use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::{Instant, sleep_until};

/// A wrapper such as `sudo` or `uv run` may pass on the SIGINT that the terminal has sent to both
/// processes. All that arrive within this time count as one press of the key.
const DEBOUNCE: Duration = Duration::from_millis(100);

/// What a signal asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    /// SIGUSR1 asks the worker to finish its simulations, and then to exit.
    Drain,
    /// The first SIGINT of a process whose stdin or stderr is a terminal.
    FirstCtrlC,
    /// SIGTERM, SIGHUP (unless under `nohup`), or any other SIGINT.
    Stop,
}

/// The signals that drain or stop a worker.
pub struct Signals {
    interrupt: Option<Signal>,
    others: Vec<(Signal, Request)>,
    awaits_first_ctrl_c: bool,
    /// When the first Ctrl-C came, until it has been passed on.
    pressed: Option<Instant>,
}

impl Signals {
    /// Starts to catch the signals.
    pub fn listen() -> Self {
        let hangup = (!is_ignored(libc::SIGHUP)).then(SignalKind::hangup);
        let stops = hangup.into_iter().chain([SignalKind::terminate()]);
        let others = stops.map(|kind| (kind, Request::Stop));
        let others = others.chain([(SignalKind::user_defined1(), Request::Drain)]);
        // A signal that cannot be caught keeps its default action, which stops the process.
        Self {
            interrupt: signal(SignalKind::interrupt()).ok(),
            others: others
                .filter_map(|(kind, request)| Some((signal(kind).ok()?, request)))
                .collect(),
            awaits_first_ctrl_c: io::stdin().is_terminal() || io::stderr().is_terminal(),
            pressed: None,
        }
    }

    /// Waits for a signal. It is safe to cancel.
    pub async fn request(&mut self) -> Request {
        loop {
            let others = future::poll_fn(|context| {
                let caught = self.others.iter_mut().find_map(|(signal, request)| {
                    signal.poll_recv(context).is_ready().then_some(*request)
                });
                caught.map_or(Poll::Pending, Poll::Ready)
            });
            let interrupt = async { self.interrupt.as_mut()?.recv().await };
            let released = self.pressed.unwrap_or_else(Instant::now) + DEBOUNCE;
            tokio::select! {
                biased;
                request = others => return request,
                Some(()) = interrupt => {
                    if !self.awaits_first_ctrl_c {
                        return Request::Stop;
                    }
                    self.pressed.get_or_insert_with(Instant::now);
                }
                () = sleep_until(released), if self.pressed.is_some() => {
                    (self.awaits_first_ctrl_c, self.pressed) = (false, None);
                    return Request::FirstCtrlC;
                }
            }
        }
    }
}

/// Resolves on SIGINT, SIGTERM or SIGHUP. Under `nohup`, SIGHUP stays ignored.
pub async fn stop_signal() {
    let hangup = (!is_ignored(libc::SIGHUP)).then(SignalKind::hangup);
    let kinds = [SignalKind::interrupt(), SignalKind::terminate()].into_iter().chain(hangup);
    // A signal that cannot be caught keeps its default action, which also stops the process.
    let mut signals: Vec<_> = kinds.filter_map(|kind| signal(kind).ok()).collect();
    future::poll_fn(|context| {
        let caught = signals.iter_mut().any(|signal| signal.poll_recv(context).is_ready());
        if caught { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;
}

fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills it.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}
