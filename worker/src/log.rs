//! Writes the worker's log on its own thread. A batch system often puts stderr on a network drive.
//! When that drive hangs, heartbeats and results must still be sent.

use std::io::{self, Write};
use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use crate::sync::lock;

/// How long a caller waits for its line to be written.
const WRITE_TIMEOUT: Duration = Duration::from_millis(250);
/// While this many lines wait, further ones are dropped.
const MAX_QUEUED_LINES: usize = 10_000;

/// A log writer. A write waits until its line is out, unless an earlier line is overdue.
pub(crate) struct Log(Mutex<Queue>);

struct Queue {
    lines: Sender<Vec<u8>>,
    written: Receiver<()>,
    waiting: usize,
}

impl Log {
    pub(crate) fn start(mut output: impl Write + Send + 'static) -> Self {
        let ((lines, queued), (done, written)) = (mpsc::channel::<Vec<u8>>(), mpsc::channel());
        thread::spawn(move || {
            for line in queued {
                // A closed stderr must not end a worker.
                let _ = output.write_all(&line);
                let _ = done.send(());
            }
        });
        Self(Mutex::new(Queue { lines, written, waiting: 0 }))
    }

    /// Waits until all lines are written, or one of them takes longer than `timeout`.
    pub(crate) fn finish(&self, timeout: Duration) {
        lock(&self.0).wait(timeout);
    }
}

impl Queue {
    fn wait(&mut self, timeout: Duration) {
        while self.waiting > 0 && self.written.recv_timeout(timeout).is_ok() {
            self.waiting -= 1;
        }
    }
}

impl Write for &Log {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut queue = lock(&self.0);
        queue.wait(Duration::ZERO);
        if queue.waiting < MAX_QUEUED_LINES && queue.lines.send(line.to_vec()).is_ok() {
            queue.waiting += 1;
        }
        if queue.waiting == 1 {
            queue.wait(WRITE_TIMEOUT);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    #[test]
    fn an_output_that_blocks_holds_up_no_writer_and_later_gets_every_line() {
        let (mut reader, writer) = io::pipe().unwrap();
        let log = Log::start(writer);
        // Far more than a pipe holds.
        let lines: Vec<_> = (0..2000).map(|number| format!("{number:999}\n")).collect();
        lines.iter().for_each(|line| (&log).write_all(line.as_bytes()).unwrap());
        drop(log);
        let mut text = String::new();
        reader.read_to_string(&mut text).unwrap();
        assert!(text == lines.concat());
    }
}
