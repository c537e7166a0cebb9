//! A running command. Its three pipes are served together, so that none can block the others.

use std::collections::VecDeque;
use std::path::PathBuf;

use std::time::SystemTime;
use std::{future, io};

use saea_core::study::Record;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::process::{ChildStdin, Command};

use super::output::CapturedOutput;
use crate::os::{self, Exit, InputState, Pipes, ProcessTree};

const CHUNK_BYTES: usize = 16 << 10;
/// The most that a pipe can hold.
const PIPE_BYTES: usize = 1 << 20;

pub(crate) struct Process {
    tree: ProcessTree,
    pipes: Pipes,
    unsent: VecDeque<u8>,
    is_input_complete: bool,
    buffers: [Vec<u8>; 2],
    pub(crate) started: SystemTime,
    stdout_name: Option<PathBuf>,
}

impl Process {
    /// Starts `command` with the streams that it has been given.
    pub(crate) fn spawn(command: Command) -> io::Result<Self> {
        let started = SystemTime::now();
        let (tree, pipes) = ProcessTree::spawn(command)?;
        Ok(Self {
            tree,
            stdout_name: pipes.stdout.as_ref().and_then(os::pipe_name),
            pipes,
            unsent: VecDeque::new(),
            is_input_complete: false,
            buffers: [vec![0; CHUNK_BYTES], vec![0; CHUNK_BYTES]],
            started,
        })
    }

    /// Queues `point` as a line of JSON.
    pub(crate) fn send(&mut self, point: &Record) {
        // Writing names and plain values to memory cannot fail.
        let _ = serde_json::to_writer(&mut self.unsent, point);
        self.unsent.push_back(b'\n');
    }

    /// Closes stdin once the queued input has been sent.
    pub(crate) fn end_input(&mut self) {
        self.is_input_complete = true;
    }

    /// Waits for one event, and returns the exit if the command has ended. All of its own output
    /// has been read by then. It is safe to cancel.
    pub(crate) async fn step(&mut self, captured: &mut CapturedOutput<'_>) -> Option<Exit> {
        if self.tree.exit().is_none() {
            self.serve(captured).await;
        }
        self.tree.exit().inspect(|_| _ = self.drain(captured))
    }

    async fn serve(&mut self, captured: &mut CapturedOutput<'_>) {
        if self.is_input_complete && self.unsent.is_empty() {
            self.pipes.stdin = None;
        }
        let Pipes { stdin, stdout, stderr } = &mut self.pipes;
        let [out, err] = &mut self.buffers;
        tokio::select! {
            written = write(stdin, self.unsent.as_slices().0) => match written {
                Ok(count) => drop(self.unsent.drain(..count)),
                // A simulator need not read its input.
                Err(_) => *stdin = None,
            },
            bytes = read(stdout, out) => captured.add_stdout(bytes),
            bytes = read(stderr, err) => captured.add_stderr(bytes),
            () = self.tree.changed() => {}
        }
    }

    /// Serves the pipes until the exit. It is safe to cancel.
    pub(crate) async fn finish(&mut self, captured: &mut CapturedOutput<'_>) -> Exit {
        loop {
            if let Some(exit) = self.step(captured).await {
                return exit;
            }
        }
    }

    /// Returns the exit if the command has already ended, without waiting.
    pub(crate) fn exit_by_now(&mut self, captured: &mut CapturedOutput<'_>) -> Option<Exit> {
        self.tree.refresh();
        self.tree.exit().inspect(|_| _ = self.drain(captured))
    }

    /// Serves the pipes until all descendants have ended too. It is safe to cancel.
    pub(crate) async fn finish_all(&mut self, captured: &mut CapturedOutput<'_>) {
        while self.tree.supervisor().is_some() {
            self.serve(captured).await;
        }
        self.drain(captured);
    }

    /// Like [`Self::finish_all`], but it never resolves if they had all ended before.
    pub(crate) async fn serve_until_change(&mut self, captured: &mut CapturedOutput<'_>) {
        match self.tree.supervisor() {
            Some(_) => self.finish_all(captured).await,
            None => future::pending().await,
        }
    }

    /// Ends the command and all its descendants. What they print from now on is logged, but is
    /// never a result.
    pub(crate) async fn kill(mut self, captured: &mut CapturedOutput<'_>) {
        self.drain(captured);
        self.tree.terminate();
        captured.is_only_logging = true;
        self.finish_all(captured).await;
        captured.is_only_logging = false;
    }

    pub(crate) fn tree(&self) -> &ProcessTree {
        &self.tree
    }

    pub(crate) fn stdout_name(&self) -> Option<&PathBuf> {
        self.stdout_name.as_ref()
    }

    /// Reads all that has been printed up to now, and says whether there was anything.
    pub(crate) fn drain(&mut self, captured: &mut CapturedOutput<'_>) -> bool {
        let [out, err] = &mut self.buffers;
        for chunks_read in 0..PIPE_BYTES / CHUNK_BYTES {
            let out = self.pipes.stdout.as_ref().map_or(&[][..], |pipe| os::read_now(pipe, out));
            let err = self.pipes.stderr.as_ref().map_or(&[][..], |pipe| os::read_now(pipe, err));
            if out.is_empty() && err.is_empty() {
                return chunks_read > 0;
            }
            captured.add_stderr(err);
            captured.add_stdout(out);
        }
        true
    }

    pub(crate) fn input_state(&self) -> InputState {
        match &self.pipes.stdin {
            Some(stdin) if self.unsent.is_empty() => self.tree.input_state(stdin),
            _ => InputState::Busy,
        }
    }

    /// Whether the command has left some of its input unread.
    pub(crate) fn has_unread_input(&self) -> bool {
        !self.unsent.is_empty() || self.pipes.stdin.as_ref().is_some_and(os::has_unread)
    }
}

async fn write(pipe: &mut Option<ChildStdin>, bytes: &[u8]) -> io::Result<usize> {
    match pipe {
        Some(pipe) if !bytes.is_empty() => pipe.write(bytes).await,
        _ => future::pending().await,
    }
}

/// Reads the next bytes. At its end the pipe is closed, and from then on this never resolves.
async fn read<'a>(pipe: &mut Option<impl AsyncRead + Unpin>, buffer: &'a mut [u8]) -> &'a [u8] {
    let Some(open) = pipe else { return future::pending().await };
    let count = open.read(buffer).await.unwrap_or(0);
    if count == 0 {
        *pipe = None;
    }
    &buffer[..count]
}
