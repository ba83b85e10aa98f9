//! A web server and an S3 endpoint on loopback, which serves a sandbox and misbehaves on demand.

use crate::sandbox::Sandbox;
use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex};

/// The keys in a page of a listing.
const PAGE: usize = 2;

#[derive(Clone, Debug)]
pub struct Request {
    /// How many came before it.
    pub number: usize,
    pub method: String,
    /// Decoded, and without its first slash.
    pub path: String,
    pub query: String,
    pub headers: HashMap<String, String>,
}

impl Request {
    pub fn range(&self) -> Option<(usize, usize)> {
        let (first, last) = self.headers.get("range")?.strip_prefix("bytes=")?.split_once('-')?;
        Some((first.parse().unwrap(), last.parse().unwrap()))
    }

    fn parameter(&self, name: &str) -> Option<String> {
        self.query.split('&').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('=')).map(decoded)
    }
}

#[derive(Default)]
pub struct Answer {
    pub status: u16,
    pub headers: HashMap<&'static str, String>,
    pub body: Vec<u8>,
    /// Whether the connection is closed after it. With the status 0 that happens before it.
    pub closes: bool,
}

impl Answer {
    pub fn of(status: u16, body: impl Into<Vec<u8>>) -> Self {
        let mut answer = Self { status, ..Self::default() };
        answer.set_body(body.into());
        answer
    }

    pub fn set_body(&mut self, body: Vec<u8>) {
        self.headers.insert("content-length", body.len().to_string());
        self.body = body;
    }
}

/// Gets a request, and the function that answers one rightly.
type Mischief = dyn Fn(&Request, &dyn Fn(&Request) -> Answer) -> Answer + Send + Sync;

#[derive(Clone)]
pub struct Server {
    pub host: String,
    root: PathBuf,
    log: Arc<Mutex<Vec<Request>>>,
    mischief: Arc<Mutex<Arc<Mischief>>>,
}

fn decoded(text: &str) -> String {
    let mut parts = text.split('%');
    let start = parts.next().unwrap().bytes();
    let rest =
        parts.flat_map(|part| [u8::from_str_radix(&part[..2], 16).unwrap()].into_iter().chain(part[2..].bytes()));
    String::from_utf8(start.chain(rest).collect()).unwrap()
}

impl Server {
    /// The sandbox is at `/b/`, which is also the bucket `b`.
    pub fn new(sandbox: &Sandbox) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (host, root) = (listener.local_addr().unwrap().to_string(), sandbox.path(""));
        let honest: Arc<Mischief> = Arc::new(|request, answer| answer(request));
        let server = Self { host, root, log: Arc::default(), mischief: Arc::new(Mutex::new(honest)) };
        let shared = server.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let server = shared.clone();
                std::thread::spawn(move || server.serve(&stream));
            }
        });
        server
    }

    pub fn url(&self, name: &str) -> String {
        format!("http://{}/b/{name}", self.host)
    }

    pub fn behave(&self, mischief: impl Fn(&Request, &dyn Fn(&Request) -> Answer) -> Answer + Send + Sync + 'static) {
        *self.mischief.lock().unwrap() = Arc::new(mischief);
    }

    /// The requests since the last call.
    pub fn requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.log.lock().unwrap())
    }

    /// Lets a command reach this server and no other, without keys, and with short pauses.
    pub fn configure(&self, command: &mut Command) {
        for (name, _) in std::env::vars_os() {
            let upper = name.to_string_lossy().to_uppercase();
            if upper.starts_with("AWS_") || upper.ends_with("_PROXY") {
                command.env_remove(name);
            }
        }
        command.env("AWS_ENDPOINT_URL", format!("http://{}", self.host)).env("VOXTILE_TEST_RETRY_MS", "1");
    }

    fn serve(&self, mut stream: &TcpStream) -> Option<()> {
        stream.set_nodelay(true).ok()?;
        let mut lines = BufReader::new(stream).lines().map_while(Result::ok);
        loop {
            let first = lines.next()?;
            let [method, target, _] = first.split(' ').collect::<Vec<_>>()[..] else { return None };
            let (path, query) = target.split_once('?').unwrap_or((target, ""));
            let field = |line: String| line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.into()));
            let headers = lines.by_ref().map_while(field).collect();
            let mut request =
                Request { number: 0, method: method.into(), path: decoded(&path[1..]), query: query.into(), headers };
            {
                let mut log = self.log.lock().unwrap();
                request.number = log.len();
                log.push(request.clone());
            }
            let mischief = self.mischief.lock().unwrap().clone();
            let answer =
                Some(mischief(&request, &|request| self.answer(request))).filter(|answer| answer.status > 0)?;
            let fields: String = answer.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
            let body = if method == "HEAD" { &[][..] } else { &answer.body };
            stream
                .write_all(&[format!("HTTP/1.1 {} X\r\n{fields}\r\n", answer.status).as_bytes(), body].concat())
                .ok()?;
            if answer.closes {
                return None;
            }
        }
    }

    fn answer(&self, request: &Request) -> Answer {
        if request.parameter("list-type").is_some() {
            return self.listing(request);
        }
        let Some(bytes) = request.path.strip_prefix("b/").and_then(|name| fs::read(self.root.join(name)).ok()) else {
            return Answer::of(404, "<Error><Code>NoSuchKey</Code></Error>");
        };
        let mut answer = match request.range() {
            None => Answer::of(200, &bytes[..]),
            Some((first, _)) if first >= bytes.len() => Answer::of(416, ""),
            Some((first, last)) => {
                let last = last.min(bytes.len() - 1);
                let mut answer = Answer::of(206, &bytes[first..=last]);
                answer.headers.insert("content-range", format!("bytes {first}-{last}/{}", bytes.len()));
                answer
            }
        };
        answer.headers.insert("etag", format!("\"{:x}\"", crc32fast::hash(&bytes)));
        answer
    }

    /// The pages go backwards, since no order is promised.
    fn listing(&self, request: &Request) -> Answer {
        fn walk(folder: &Path, name: &str, keys: &mut Vec<String>) {
            for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
                let key = format!("{name}{}", entry.file_name().display());
                if entry.path().is_dir() { walk(&entry.path(), &(key + "/"), keys) } else { keys.push(key) }
            }
        }
        let (prefix, mut keys) = (request.parameter("prefix").unwrap_or_default(), Vec::new());
        walk(&self.root.join(&prefix), &prefix, &mut keys);
        let shortened = |key: String| match key[prefix.len()..].find('/').zip(request.parameter("delimiter")) {
            Some((at, _)) => key[..=prefix.len() + at].to_owned(),
            None => key,
        };
        let keys: BTreeSet<String> = keys.into_iter().map(shortened).collect();
        let start = request.parameter("continuation-token").map_or(0, |token| token.parse().unwrap());
        let entry = |key: &String| match fs::read(self.root.join(key)) {
            Ok(bytes) => format!(
                "<Contents><Key>{key}</Key><ETag>&quot;{:x}&quot;</ETag><Size>{}</Size></Contents>",
                crc32fast::hash(&bytes),
                bytes.len()
            ),
            Err(_) => format!("<CommonPrefixes><Prefix>{key}</Prefix></CommonPrefixes>"),
        };
        let page = if keys.len() > 100 { 100 } else { PAGE };
        let mut fields: String = keys.iter().rev().skip(start).take(page).map(entry).collect();
        if start + page < keys.len() {
            fields += &format!(
                "<IsTruncated>true</IsTruncated><NextContinuationToken>{}</NextContinuationToken>",
                start + page
            );
        }
        let space = "http://s3.amazonaws.com/doc/2006-03-01/";
        Answer::of(200, format!("<ListBucketResult xmlns=\"{space}\">{fields}</ListBucketResult>"))
    }
}
