//! The shell on a pseudo-terminal.

use std::io::{Read, Write};
use std::process::Child;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use pty_process::blocking::{Command, Pty, open};

use super::folder;
use crate::support::Folder;

/// Only a shell that hangs takes so long.
const PATIENCE: Duration = Duration::from_secs(120);

struct Terminal {
    pty: Arc<Pty>,
    child: Child,
    output: Receiver<Vec<u8>>,
    /// What has been shown since the last text that was waited for.
    unread: Vec<u8>,
}

#[test]
fn keys_complete_continue_interrupt_and_leave() {
    let folder = folder();
    let mut terminal = Terminal::open(&folder);
    terminal.expect("Try `load FILE`").enter("loa\tro\t\r", "room: ");
    terminal.enter("pri\twin\tG\r", "window.G = 40 W/K");

    terminal.enter("system spring is\r", "...> ").send("\x03").expect("dropped");
    terminal.enter("system spring is\r", "...> ");
    terminal
        .send("unknown x init 1, v init 0;\reqn der(x) = v; der(v) = -x end eqn;\rend spring.\r")
        .expect("2 states");

    // The progress bar shows that the run is under way.
    terminal.enter("run 1e12\r", "to go").send("\x03").expect(": interrupted");
    terminal.enter("time > 0 && abs(x - cos(time)) < 1e-3*time\r", " = true");
    terminal.enter("\x04", "");
    assert!(terminal.child.wait().unwrap().success());

    // The history outlasts the shell, and Ctrl-R searches it.
    Terminal::open(&folder).enter("\x12ad ro\r", "room: ");
}

impl Terminal {
    fn open(folder: &Folder) -> Terminal {
        let (pty, other_end) = open().unwrap();
        pty.resize(pty_process::Size::new(24, 80)).unwrap();
        let command = Command::new(env!("CARGO_BIN_EXE_cdl")).current_dir(folder.path());
        let child =
            command.envs([("TERM", "xterm"), ("NO_COLOR", "1"), ("CDL_HISTORY", "history")]).spawn(other_end).unwrap();
        let (pty, (sender, output)) = (Arc::new(pty), channel());
        let (reader, mut buffer) = (pty.clone(), [0; 4096]);
        std::thread::spawn(move || {
            while let Ok(length @ 1..) = (&*reader).read(&mut buffer) {
                _ = sender.send(buffer[..length].to_vec());
            }
        });
        Terminal { pty, child, output, unread: Vec::new() }
    }

    /// Types at the next prompt, and waits for an answer.
    fn enter(&mut self, keys: &str, answer: &str) -> &mut Self {
        self.expect("cdl> ").send(keys).expect(answer)
    }

    fn send(&mut self, keys: &str) -> &mut Self {
        (&*self.pty).write_all(keys.as_bytes()).unwrap();
        self
    }

    fn expect(&mut self, text: &str) -> &mut Self {
        loop {
            if let Some(at) = (0..=self.unread.len()).find(|&at| self.unread[at..].starts_with(text.as_bytes())) {
                self.unread.drain(..at + text.len());
                return self;
            }
            let more = self.output.recv_timeout(PATIENCE);
            self.unread
                .extend(more.unwrap_or_else(|_| panic!("no {text:?} in {:?}", String::from_utf8_lossy(&self.unread))));
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
