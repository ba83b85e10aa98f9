//! One request to a server. `ureq` speaks HTTP, and `rusty-s3` signs URLs and reads listings.
//!
//! Neither looks for credentials or knows a metadata address, and they need no asynchronous runtime. `object_store`
//! would ask such an address by default, takes the status 405 for a missing object, follows redirects to other hosts,
//! and puts a URL's query in its errors.

use super::CONNECTIONS;
use super::response::{Body, Fault, Method, Page, Response};
use super::versions::Version;
use ::url::Url;
use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::percent_decode_str;
use rusty_s3::actions::ListObjectsV2;
use rusty_s3::{Bucket, Credentials, S3Action, UrlStyle};
use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, http};
use voxtile_base::{Limit, Result, url};

/// The milliseconds for which a server may say nothing.
static SILENCE: Limit = Limit::new("VOXTILE_TEST_SILENCE_MS", 30_000);

/// Each request is signed anew, so this only has to cover a clock that is wrong.
const SIGNED_FOR: Duration = Duration::from_secs(15 * 60);

const MOST_REDIRECTS: usize = 5;

/// A listing's page has a thousand keys of at most 1 KiB.
const LONGEST_PAGE: u64 = 16 << 20;

enum Site {
    Web { address: Url, authorization: Option<String> },
    S3 { bucket: Bucket, credentials: Option<Credentials> },
}

pub struct Client {
    agent: Agent,
    site: Site,
    is_frail: Arc<AtomicBool>,
}

fn variable(names: &[&str]) -> Option<String> {
    names.iter().filter_map(|name| std::env::var(name).ok()).find(|value| !value.trim().is_empty())
}

impl Site {
    fn web(name: &Path) -> Result<Self> {
        let Ok(mut address) = Url::parse(&url::reveal(name)?) else {
            refuse!(name, "is not a valid URL; check its host and port, and write / in a password as %2F, ? as %3F");
        };
        let user = format!("{}:{}", address.username(), address.password().unwrap_or_default());
        let user: Vec<u8> = percent_decode_str(&user).collect();
        let authorization = (user != b":").then(|| format!("Basic {}", BASE64_STANDARD.encode(user)));
        let _ = (address.set_username(""), address.set_password(None));
        address.set_fragment(None);
        Ok(Self::Web { address, authorization })
    }

    fn s3(name: &Path, bucket: &str) -> Result<Self> {
        if bucket.contains('@') {
            refuse!(name, "takes no password or query; give the keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY");
        }
        let credentials = Credentials::from_env();
        if credentials.is_none() && variable(&["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"]).is_some() {
            refuse!(name, "only one of AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY is set; set both, or neither");
        }
        let region = variable(&["AWS_REGION", "AWS_DEFAULT_REGION"]);
        let own = variable(&["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"]);
        // Amazon's certificates do not cover a bucket with a dot in the host's name.
        let is_host = own.is_none() && !bucket.contains('.');
        let in_region = region.as_ref().map(|region| format!("{region}.")).unwrap_or_default();
        let endpoint = Url::parse(&own.unwrap_or(format!("https://s3.{in_region}amazonaws.com"))).ok();
        let style = if is_host { UrlStyle::VirtualHost } else { UrlStyle::Path };
        let region = region.unwrap_or("us-east-1".into());
        match endpoint.and_then(|endpoint| Bucket::new(endpoint, style, bucket.to_owned(), region).ok()) {
            Some(site) if !bucket.is_empty() => Ok(Self::S3 { bucket: site, credentials }),
            _ => refuse!(
                name,
                "gives no valid address; check the bucket, AWS_REGION, and that AWS_ENDPOINT_URL is a URL"
            ),
        }
    }
}

impl Client {
    /// For the URL of this `name`, which has this `scheme` and `authority`. No request is made yet.
    pub fn new(name: &Path, scheme: &str, authority: &str) -> Result<Self> {
        let site = if scheme == "s3" { Site::s3(name, authority) } else { Site::web(name) }?;
        let silence = Some(Duration::from_millis(SILENCE.get() as u64));
        // The other provider adds post-quantum key exchange, and minutes to every build.
        #[allow(deprecated)]
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::PlatformVerifier)
            .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()));
        let config = Agent::config_builder()
            .tls_config(tls.build())
            .http_status_as_error(false)
            .max_redirects(0)
            .user_agent(concat!("voxtile/", env!("CARGO_PKG_VERSION")))
            .accept_encoding("identity")
            .input_buffer_size(Body::PIECE)
            .output_buffer_size(16 << 10)
            .max_idle_connections(CONNECTIONS)
            .max_idle_connections_per_host(CONNECTIONS)
            .timeout_connect(silence)
            .timeout_recv_response(silence)
            .timeout_per_read(silence)
            .timeout_per_write(silence);
        Ok(Self { agent: config.build().into(), site, is_frail: Arc::default() })
    }

    /// Whether the server has spoken HTTP/1.0, as Python's does. Such a one lets only a few connections wait.
    pub fn is_frail(&self) -> bool {
        self.is_frail.load(Relaxed)
    }

    /// The URL's query, which may choose among data.
    pub fn query(&self) -> &str {
        if let Site::Web { address, .. } = &self.site { address.query().unwrap_or_default() } else { "" }
    }

    /// What to do about a server that denies access.
    pub fn remedy_for_denial(&self) -> &'static str {
        match self.site {
            Site::Web { .. } => "check the URL, and that its password or signature is still valid",
            Site::S3 { credentials: Some(_), .. } => {
                "check the path, AWS_REGION and the keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, \
                 or unset those for a public bucket"
            }
            Site::S3 { .. } => {
                "check the path, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, \
                 as `aws configure export-credentials --format env` prints them"
            }
        }
    }

    /// Asks for the object at `path` below the host or the bucket.
    pub fn send(&self, method: Method, path: &str, range: Option<Range<u64>>) -> Result<Response, Fault> {
        let target = match (&self.site, method) {
            (Site::Web { address, .. }, _) => {
                let mut target = address.clone();
                target.set_path(&format!("/{path}"));
                target
            }
            (Site::S3 { bucket, credentials }, Method::Get) => {
                bucket.get_object(credentials.as_ref(), path).sign(SIGNED_FOR)
            }
            (Site::S3 { bucket, credentials }, Method::Head) => {
                bucket.head_object(credentials.as_ref(), path).sign(SIGNED_FOR)
            }
        };
        self.follow(method, target, range)
    }

    /// A page of the keys that start with `prefix`: at any depth, or only up to the next slash.
    pub fn list(&self, prefix: &str, is_deep: bool, token: Option<&str>) -> Result<Page, Fault> {
        let Site::S3 { bucket, credentials } = &self.site else { return Err(Fault::Unlisted) };
        let mut listing = bucket.list_objects_v2(credentials.as_ref());
        listing.with_prefix(prefix);
        (!is_deep).then(|| listing.with_delimiter("/"));
        if let Some(token) = token {
            listing.with_continuation_token(token);
        }
        let (response, mut text) = (self.follow(Method::Get, listing.sign(SIGNED_FOR), None)?, String::new());
        let Some(response) = response.if_found()? else { return Ok(Page { is_missing: true, ..Page::default() }) };
        response.decoded()?.take(LONGEST_PAGE).read_to_string(&mut text)?;
        let page = ListObjectsV2::parse_response(&text).map_err(|_| Fault::passing("its listing cannot be read"))?;
        let objects = page.contents.into_iter().map(|object| {
            let version = object.etag.zip(object.size).map(|(tag, size)| Version::new(Some(&tag), Some(size)));
            (object.key, version)
        });
        let folders = page.common_prefixes.into_iter().map(|folder| folder.prefix).collect();
        Ok(Page { objects: objects.collect(), folders, is_missing: false, next: page.next_continuation_token })
    }

    /// Follows redirects within the host. Another host would get the secrets, and the user has not named it.
    fn follow(&self, method: Method, mut target: Url, range: Option<Range<u64>>) -> Result<Response, Fault> {
        for _ in 0..MOST_REDIRECTS {
            let response = self.once(method, &target, range.clone())?;
            let location = response.header("location").filter(|_| (301..=308).contains(&response.status));
            let Some(mut next) = location.and_then(|location| target.join(location).ok()) else { return Ok(response) };
            let is_upgrade = next.scheme() == "https" && next.host() == target.host();
            if next.origin() != target.origin() && !is_upgrade {
                let remedy = match self.site {
                    Site::Web { .. } => "give the URL that it leads to, which `curl -IL` shows",
                    Site::S3 { .. } => "set AWS_REGION or AWS_ENDPOINT_URL to the bucket's",
                };
                let host = next.origin().ascii_serialization();
                return Err(Fault::Lasting(format!(
                    "it leads to {host}, and only the store's host is asked; {remedy}"
                )));
            }
            if next.query().is_none() {
                next.set_query(target.query());
            }
            target = next;
        }
        Err(Fault::Lasting("the server's redirects do not end; check the URL".into()))
    }

    fn once(&self, method: Method, target: &Url, range: Option<Range<u64>>) -> Result<Response, Fault> {
        let verb = if method == Method::Head { http::Method::HEAD } else { http::Method::GET };
        let mut request = http::Request::builder().method(verb).uri(target.as_str());
        if let Site::Web { authorization: Some(authorization), .. } = &self.site {
            request = request.header("authorization", authorization);
        }
        if let Some(range) = range {
            request = request.header("range", format!("bytes={}-{}", range.start, range.end - 1));
        }
        let (agent, request) = (self.agent.clone(), request.body(()).map_err(ureq::Error::from));
        let is_frail = self.is_frail.clone();
        Response::receive(move || {
            let (head, body) = agent.run(request.map_err(fault)?).map_err(fault)?.into_parts();
            is_frail.store(head.version == http::Version::HTTP_10, Relaxed);
            let text = |value: &http::HeaderValue| String::from_utf8_lossy(value.as_bytes()).into_owned();
            let headers = head.headers.iter().map(|(name, value)| (name.to_string(), text(value))).collect();
            Ok((head.status.as_u16(), headers, body.into_reader()))
        })
    }
}

fn fault(error: ureq::Error) -> Fault {
    let of_tls = match &error {
        ureq::Error::Rustls(cause) => Some(cause),
        ureq::Error::Io(cause) => cause.get_ref().and_then(|cause| cause.downcast_ref()),
        _ => None,
    };
    match (of_tls, &error) {
        (Some(cause @ (rustls::Error::InvalidCertificate(_) | rustls::Error::General(_))), _) => {
            Fault::Lasting(format!(
                "the server is not trusted ({cause}); if your site signs its own certificates, \
             set SSL_CERT_FILE to the file of its authority"
            ))
        }
        // Their text has the URL.
        (_, ureq::Error::BadUri(_) | ureq::Error::Http(_)) => Fault::Lasting("is not a valid URL; check it".into()),
        _ => Fault::passing(error),
    }
}
