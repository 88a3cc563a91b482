//! Carries messages between the standard streams and the service.
//!
//! tower-lsp's own transport starts handlers in any order, ends at the first malformed message or panic, and lingers
//! after `exit`. This one starts each handler before it reads on, so whatever a handler does before its first `await`
//! happens in the order of the messages.

use std::io::{self, BufRead, Read, Write};
use std::panic::AssertUnwindSafe;
use std::process::ExitCode;
use std::task::Poll;
use std::thread;

use futures::{FutureExt, SinkExt, StreamExt};
use serde::Serialize;
use serde_json::Value;
use tokio::sync::mpsc;
use tower_lsp::jsonrpc::{Error, Id, Request, Response};
use tower_lsp::{ClientSocket, LanguageServer, LspService};
use tower_service::Service;

/// How many messages are read ahead of the one being handled.
const READ_AHEAD: usize = 16;

/// Serves until `exit` or the end of the input.
pub(super) async fn run(mut service: LspService<impl LanguageServer>, socket: ClientSocket) -> ExitCode {
    let mut incoming = start_reading();
    let output = start_writing();
    let (mut to_client, mut from_client) = socket.split();
    let forwarding = output.clone();
    tokio::spawn(async move {
        while let Some(request) = to_client.next().await {
            forwarding.send(&request);
        }
    });

    let mut status = ExitCode::FAILURE;
    while let Some(body) = incoming.recv().await {
        match decode(&body) {
            Ok(Message::Request(request)) if request.method() == "exit" => break,
            Ok(Message::Request(request)) => {
                if request.method() == "shutdown" {
                    status = ExitCode::SUCCESS;
                }
                start_handling(&mut service, request, output.clone()).await;
            }
            Ok(Message::Response(response)) => _ = from_client.send(response).await,
            Err(refusal) => output.send(&*refusal),
        }
    }
    output.flush().await;
    status
}

enum Message {
    Request(Request),
    Response(Response),
}

/// The message in a body, or the answer that refuses it.
fn decode(body: &[u8]) -> Result<Message, Box<Response>> {
    let mut value: Value = serde_json::from_str(&String::from_utf8_lossy(body))
        .map_err(|_| Response::from_error(Id::Null, Error::parse_error()))?;
    let id = value.get("id").and_then(|id| serde_json::from_value(id.clone()).ok()).unwrap_or_default();
    // Some clients spell the absence of parameters as `null`, which tower-lsp refuses.
    if let Some(fields) = value.as_object_mut().filter(|fields| fields.get("params") == Some(&Value::Null)) {
        fields.remove("params");
    }
    if value.get("method").is_some_and(|method| method == "initialize")
        && let Some(params) = value.get_mut("params").and_then(Value::as_object_mut)
    {
        super::capabilities::shield(params);
    }
    let message = match value.get("method") {
        Some(_) => serde_json::from_value(value).map(Message::Request),
        None => serde_json::from_value(value).map(Message::Response),
    };
    message.map_err(|_| Response::from_error(id, Error::invalid_request()).into())
}

/// Runs a handler up to its first `await`, and leaves the rest to a task.
async fn start_handling(service: &mut LspService<impl LanguageServer>, request: Request, output: Output) {
    if std::future::poll_fn(|context| service.poll_ready(context)).await.is_err() {
        return;
    }
    let id = request.id().cloned();
    let handler = AssertUnwindSafe(service.call(request)).catch_unwind();
    let mut answering = Box::pin(async move {
        let refusal = |error| id.map(|id| Response::from_error(id, error));
        let response = match handler.await {
            Ok(Ok(Some(response))) => Some(response),
            // tower-lsp leaves a request for an unknown `$/` method unanswered.
            Ok(_) => refusal(Error::method_not_found()),
            Err(_) => refusal(Error::internal_error()),
        };
        if let Some(response) = response {
            output.send(&response);
        }
    });
    if futures::poll!(&mut answering) == Poll::Pending {
        tokio::spawn(answering);
    }
}

fn start_reading() -> mpsc::Receiver<Vec<u8>> {
    let (sender, receiver) = mpsc::channel(READ_AHEAD);
    thread::spawn(move || {
        let mut input = io::stdin().lock();
        while let Ok(Some(body)) = read_body(&mut input)
            && sender.blocking_send(body).is_ok()
        {}
    });
    receiver
}

/// The body of the next message. Lines that are not its header are skipped.
fn read_body(input: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let mut length = None;
    loop {
        let mut line = Vec::new();
        if input.read_until(b'\n', &mut line)? == 0 {
            return Ok(None);
        }
        let line = String::from_utf8_lossy(&line).to_ascii_lowercase();
        if let Some((_, value)) = line.rsplit_once("content-length:") {
            length = value.trim().parse().ok();
        } else if let Some(length) = length.filter(|_| line.trim().is_empty()) {
            let mut body = Vec::new();
            input.take(length).read_to_end(&mut body)?;
            return Ok(Some(body));
        }
    }
}

/// The standard output, written by a thread of its own so that a client that is slow to read holds nothing up.
#[derive(Clone)]
struct Output(std::sync::mpsc::Sender<Outgoing>);

enum Outgoing {
    Body(String),
    /// Answered once all before it is written.
    Mark(tokio::sync::oneshot::Sender<()>),
}

fn start_writing() -> Output {
    let (sender, receiver) = std::sync::mpsc::channel();
    thread::spawn(move || -> io::Result<()> {
        for outgoing in receiver {
            match outgoing {
                Outgoing::Body(body) => {
                    let mut output = io::stdout().lock();
                    write!(output, "Content-Length: {}\r\n\r\n{body}", body.len())?;
                    output.flush()?;
                }
                Outgoing::Mark(reached) => _ = reached.send(()),
            }
        }
        Ok(())
    });
    Output(sender)
}

impl Output {
    /// Once the client has closed its end there is no one to tell of a failure.
    fn send(&self, message: &impl Serialize) {
        if let Ok(body) = serde_json::to_string(message) {
            _ = self.0.send(Outgoing::Body(body));
        }
    }

    /// Waits until all is written, but not for ever on a client that has stopped reading.
    async fn flush(&self) {
        let (reached, written) = tokio::sync::oneshot::channel();
        _ = self.0.send(Outgoing::Mark(reached));
        _ = tokio::time::timeout(std::time::Duration::from_secs(1), written).await;
    }
}
