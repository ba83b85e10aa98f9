//! What a server answers, and how that can go wrong.
#![cfg_attr(not(feature = "remote"), allow(dead_code))]

use super::Scope;
use super::versions::Version;
use crossbeam::channel::{Receiver, RecvTimeoutError, bounded};
use flate2::read::MultiGzDecoder;
use std::fmt::Display;
use std::io::{self, Cursor, Read};
use std::time::Duration;
use voxtile_base::Error;

/// How often a thread that waits for the server looks whether it should stop.
pub const POLL: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    Get,
    Head,
}

pub enum Fault {
    /// Another try may succeed.
    Passing(String),
    /// The server will not give this object, with this status. Some say so of one that is missing, too.
    Denied(String),
    /// The server lists no keys.
    Unlisted,
    /// A cause with its remedy.
    Lasting(String),
    /// Not the server's fault.
    Own(Error),
}

impl Fault {
    pub fn passing(cause: impl Display) -> Self {
        Self::Passing(cause.to_string())
    }
}

impl From<io::Error> for Fault {
    fn from(cause: io::Error) -> Self {
        Self::passing(cause)
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Own(error)
    }
}

/// A part of a listing.
#[derive(Default)]
pub struct Page {
    pub objects: Vec<(String, Option<Version>)>,
    /// Each ends in a slash.
    pub folders: Vec<String>,
    /// Whether the server has not found the bucket.
    pub is_missing: bool,
    /// What asks for the next part.
    pub next: Option<String>,
}

/// By names in lower case.
type Headers = Vec<(String, String)>;

pub struct Response {
    pub status: u16,
    headers: Headers,
    body: Body,
}

impl Response {
    /// Makes a request on a thread of its own. A call that waits for a silent server cannot be interrupted, but it can
    /// be left behind.
    pub fn receive<R: Read>(
        request: impl FnOnce() -> Result<(u16, Headers, R), Fault> + Send + 'static,
    ) -> Result<Self, Fault> {
        let ((tell_head, head), (tell_piece, pieces)) = (bounded(1), bounded(0));
        let transfer = move || {
            let mut body = match request() {
                Ok((status, headers, body)) => tell_head.send(Ok((status, headers))).map(|()| body).ok()?,
                Err(fault) => return tell_head.send(Err(fault)).ok(),
            };
            loop {
                let mut piece = Vec::with_capacity(Body::PIECE);
                let outcome = body.by_ref().take(Body::PIECE as u64).read_to_end(&mut piece);
                let is_last = !matches!(outcome, Ok(Body::PIECE));
                tell_piece.send(outcome.map(|_| piece)).ok().filter(|()| !is_last)?;
            }
        };
        std::thread::Builder::new().stack_size(super::STACK).spawn(transfer)?;
        let (status, headers) = wait_for(&head)??;
        Ok(Self { status, headers, body: Body { pieces, piece: Cursor::default(), has_ended: false } })
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|header| header.0 == name).map(|header| header.1.trim())
    }

    /// `None` if the object is missing, which only the status 404 means.
    pub fn if_found(self) -> Result<Option<Self>, Fault> {
        let status = self.status;
        if matches!(status, 200 | 206) {
            return Ok(Some(self));
        }
        let region = self.header("x-amz-bucket-region").map(str::to_owned);
        // A body that is read to its end leaves the connection fit for the next request.
        let mut body = Vec::new();
        let _ = self.body.take(Body::PIECE as u64).read_to_end(&mut body);
        // S3 names the cause. The rest of its answer may hold a key or a signature.
        let body = String::from_utf8_lossy(&body);
        let between = |start: &str| {
            let word = body.split_once(start)?.1.split_once('<')?.0;
            Some(word)
                .filter(|word| word.len() < 40 && word.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-'))
        };
        let code = between("<Code>").map(|code| format!(" {code}")).unwrap_or_default();
        let answer = format!("the server answers {status}{code}");
        match (status, region.as_deref().or(between("<Region>"))) {
            (404, _) => Ok(None),
            (301, Some(region)) => Err(Fault::Lasting(format!("{answer}; set AWS_REGION={region:.40}"))),
            (400, Some(region)) if code.contains("Authorization") => {
                Err(Fault::Lasting(format!("{answer}; set AWS_REGION={region:.40}")))
            }
            (408 | 429 | 500 | 502.., _) => Err(Fault::Passing(answer)),
            _ => Err(Fault::Denied(answer)),
        }
    }

    /// Whether the server has compressed the bytes for their way, which their length and ranges then count.
    pub fn is_encoded(&self) -> bool {
        self.header("content-encoding").is_some_and(|name| !["", "identity", "aws-chunked"].contains(&name))
    }

    /// The first and the last byte of a part, and the object's size.
    pub fn range(&self) -> Option<[u64; 3]> {
        let (range, size) = self.header("content-range")?.strip_prefix("bytes")?.split_once('/')?;
        let (first, last) = range.trim().split_once('-')?;
        Some([first.parse().ok()?, last.parse().ok()?, size.parse().ok()?])
    }

    pub fn version(&self) -> Version {
        let size = match self.status {
            _ if self.is_encoded() => None,
            206 => self.range().map(|[.., size]| size),
            _ => self.header("content-length").and_then(|length| length.parse().ok()),
        };
        Version::new(self.header("etag").or(self.header("last-modified")), size)
    }

    /// The body, as the object has it.
    pub fn decoded(self) -> Result<Box<dyn Read>, Fault> {
        match self.header("content-encoding").filter(|_| self.is_encoded()) {
            None => Ok(Box::new(self.body)),
            Some("gzip" | "x-gzip") => Ok(Box::new(MultiGzDecoder::new(self.body))),
            Some(other) => Err(Fault::Lasting(format!(
                "the server sends it in the encoding {other:.20?}, which was not asked for; download the volume"
            ))),
        }
    }
}

fn wait_for<T>(channel: &Receiver<T>) -> io::Result<T> {
    loop {
        Scope::check().map_err(io::Error::other)?;
        match channel.recv_timeout(POLL) {
            Err(RecvTimeoutError::Timeout) => {}
            outcome => return outcome.map_err(|_| io::ErrorKind::ConnectionAborted.into()),
        }
    }
}

pub struct Body {
    pieces: Receiver<io::Result<Vec<u8>>>,
    piece: Cursor<Vec<u8>>,
    has_ended: bool,
}

impl Body {
    /// The bytes that are handed on at once. A connection holds a few times as many.
    pub const PIECE: usize = 48 << 10;
}

impl Read for Body {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.piece.position() == self.piece.get_ref().len() as u64 && !self.has_ended {
            self.piece = Cursor::new(wait_for(&self.pieces)??);
            self.has_ended = self.piece.get_ref().len() < Self::PIECE;
        }
        self.piece.read(out)
    }
}
