//! A started command, whose three pipes are served together so that none can block the others.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::SystemTime;
use std::{future, io};

use saea_core::study::Record;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::process::{ChildStdin, Command};

use super::Failure;
use super::program::Program;
use super::transcript::Transcript;
use crate::os::{self, Activity, Exit, Pipes, Tree};

const CHUNK_BYTES: usize = 16 << 10;
/// The most that a pipe can hold.
const PIPE_BYTES: usize = 1 << 20;

pub(super) struct Process {
    tree: Tree,
    pipes: Pipes,
    unsent: VecDeque<u8>,
    is_input_complete: bool,
    buffers: [Vec<u8>; 2],
    pub(super) started: SystemTime,
    stdout_name: Option<PathBuf>,
}

impl Process {
    pub(super) fn start(program: &Program) -> Result<Self, Failure> {
        let mut command = program.command();
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let unstarted =
            |error| Failure::of_io(&format!("start `{}`", program.name().display()), &error);
        Self::spawn(command).map_err(unstarted)
    }

    /// With whatever streams `command` has been given.
    pub(super) fn spawn(command: Command) -> io::Result<Self> {
        let started = SystemTime::now();
        let (tree, pipes) = Tree::spawn(command)?;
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
    pub(super) fn send(&mut self, point: &Record) {
        // Names and plain values always serialise, and memory takes whatever it is given.
        let _ = serde_json::to_writer(&mut self.unsent, point);
        self.unsent.push_back(b'\n');
    }

    /// Has stdin closed once the queue is sent.
    pub(super) fn end_input(&mut self) {
        self.is_input_complete = true;
    }

    /// Waits for one thing to happen. After an exit, the command's own output has all been read.
    /// Safe to cancel.
    pub(super) async fn step(&mut self, transcript: &mut Transcript<'_>) -> Option<Exit> {
        if self.tree.exit().is_none() {
            self.serve(transcript).await;
        }
        self.tree.exit().inspect(|_| _ = self.drain(transcript))
    }

    async fn serve(&mut self, transcript: &mut Transcript<'_>) {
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
            bytes = read(stdout, out) => transcript.add_stdout(bytes),
            bytes = read(stderr, err) => transcript.add_stderr(bytes),
            () = self.tree.changed() => {}
        }
    }

    /// Serves the pipes until the exit. Safe to cancel.
    pub(super) async fn finish(&mut self, transcript: &mut Transcript<'_>) -> Exit {
        loop {
            if let Some(exit) = self.step(transcript).await {
                return exit;
            }
        }
    }

    /// The exit, if it has come by this very moment.
    pub(super) fn exit_by_now(&mut self, transcript: &mut Transcript<'_>) -> Option<Exit> {
        self.tree.refresh();
        self.tree.exit().inspect(|_| _ = self.drain(transcript))
    }

    /// Serves the pipes until all descendants have ended too. Safe to cancel.
    pub(super) async fn finish_all(&mut self, transcript: &mut Transcript<'_>) {
        while self.tree.keeper().is_some() {
            self.serve(transcript).await;
        }
        self.drain(transcript);
    }

    /// Likewise, but it never resolves if they had ended before.
    pub(super) async fn serve_until_change(&mut self, transcript: &mut Transcript<'_>) {
        match self.tree.keeper() {
            Some(_) => self.finish_all(transcript).await,
            None => future::pending().await,
        }
    }

    /// Ends the command and all its descendants. Their last words go to the log, and are no answer.
    pub(super) async fn kill(mut self, transcript: &mut Transcript<'_>) {
        self.drain(transcript);
        self.tree.terminate();
        transcript.is_only_logging = true;
        self.finish_all(transcript).await;
        transcript.is_only_logging = false;
    }

    pub(super) fn tree(&self) -> &Tree {
        &self.tree
    }

    pub(super) fn stdout_name(&self) -> Option<&PathBuf> {
        self.stdout_name.as_ref()
    }

    /// Reads all that has been printed up to now, and says whether there was anything.
    pub(super) fn drain(&mut self, transcript: &mut Transcript<'_>) -> bool {
        let [out, err] = &mut self.buffers;
        for round in 0..PIPE_BYTES / CHUNK_BYTES {
            let out = self.pipes.stdout.as_ref().map_or(&[][..], |pipe| os::read_now(pipe, out));
            let err = self.pipes.stderr.as_ref().map_or(&[][..], |pipe| os::read_now(pipe, err));
            if out.is_empty() && err.is_empty() {
                return round > 0;
            }
            transcript.add_stderr(err);
            transcript.add_stdout(out);
        }
        true
    }

    pub(super) fn activity(&self) -> Activity {
        match &self.pipes.stdin {
            Some(stdin) if self.unsent.is_empty() => self.tree.activity(stdin),
            _ => Activity::Busy,
        }
    }

    /// Whether the command has left some of its input unread.
    pub(super) fn has_unread_input(&self) -> bool {
        !self.unsent.is_empty() || self.pipes.stdin.as_ref().is_some_and(os::has_unread)
    }
}

async fn write(pipe: &mut Option<ChildStdin>, bytes: &[u8]) -> io::Result<usize> {
    match pipe {
        Some(pipe) if !bytes.is_empty() => pipe.write(bytes).await,
        _ => future::pending().await,
    }
}

/// The next bytes. At its end the pipe is closed, and from then on this never resolves.
async fn read<'a>(pipe: &mut Option<impl AsyncRead + Unpin>, buffer: &'a mut [u8]) -> &'a [u8] {
    let Some(open) = pipe else { return future::pending().await };
    let count = open.read(buffer).await.unwrap_or(0);
    if count == 0 {
        *pipe = None;
    }
    &buffer[..count]
}
