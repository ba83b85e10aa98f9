//! Servers that misbehave give the right voxels, or a clear error.

use super::server::{Answer, Request};
use super::{Site, said};
use crate::volumes::{gzip, npy};
use std::sync::mpsc;
use std::time::{Duration, Instant};

fn without_range(request: &Request) -> Request {
    let mut request = request.clone();
    request.headers.remove("range");
    request
}

#[test]
fn only_404_is_a_missing_chunk() {
    let site = Site::new();
    for (status, code) in [(403, 2), (401, 2), (405, 2), (410, 2), (204, 2), (500, 1)] {
        for only_get in [false, true] {
            site.server.behave(move |request, answer| match request.path.ends_with("/3.1.0") {
                true if !only_get || request.method == "GET" => Answer::of(status, ""),
                _ => answer(request),
            });
            for command in ["run WEB/v.zarr -o p.csv", "view s3://b/v.zarr --at 13,20,5 -o p.png"] {
                site.says(code, command, &["v.zarr/3.1.0", &status.to_string()]);
            }
        }
    }
    assert!(!site.sandbox.path("p.csv").exists());
}

#[test]
fn attributes_that_are_denied_are_not_passed_over() {
    let site = Site::new();
    site.sandbox.write("v.zarr/.zattrs", r#"{"_Unsigned": "false"}"#);
    for (status, code) in [(403, 2), (503, 1)] {
        site.server.behave(
            move |request, answer| {
                if request.path.ends_with(".zattrs") { Answer::of(status, "") } else { answer(request) }
            },
        );
        site.says(code, "info WEB/v.zarr", &[".zattrs", &status.to_string()]);
    }
}

#[test]
fn a_bucket_that_denies_what_is_missing_is_read_if_no_chunk_is() {
    let site = Site::new();
    site.server.behave(|request, answer| match answer(request) {
        right if right.status == 404 || request.query.contains("list-type") => {
            Answer::of(403, "<Code>AccessDenied</Code>")
        }
        right => right,
    });
    assert!(site.is_read_right("s3://b/v.zarr").contains(".zattrs is taken to be missing"));
    site.is_read_right("s3://b/v.npy");
    site.says(2, "info s3://b/other.zarr", &["403 AccessDenied", "AWS_ACCESS_KEY_ID"]);
    std::fs::remove_file(site.sandbox.path("v.zarr/3.1.0")).unwrap();
    site.says(2, "run s3://b/v.zarr -o p.csv", &["3.1.0", "403"]);
}

#[test]
fn a_server_that_ignores_ranges_or_compresses_serves_chunks_and_small_files() {
    let site = Site::new();
    site.sandbox.write("large.npy", npy("|u1", false, "17, 1024, 1024", &vec![0; 17 << 20]));
    for way in ["whole", "unmeasured", "gzip", "gzip in ranges"] {
        site.server.behave(move |request, answer| {
            let mut whole = answer(&without_range(request));
            if way.starts_with("gzip") && whole.status == 200 {
                whole.set_body(gzip(&whole.body));
                whole.headers.insert("content-encoding", "gzip".into());
            }
            if way == "gzip in ranges" && whole.status == 200 && request.range().is_some() {
                whole.headers.insert("content-range", format!("bytes 0-4/{}", whole.body.len()));
                whole.set_body(whole.body[..5].into());
                whole.status = 206;
            }
            whole.closes = way == "unmeasured" && whole.headers.remove("content-length").is_some();
            whole
        });
        site.is_read_right("WEB/v.zarr");
        site.is_read_right("WEB/v.npy");
        site.says(2, "info WEB/large.npy", &["only whole", "download"]);
    }
}

#[test]
fn short_and_misplaced_bodies_are_never_used() {
    let site = Site::new();
    for way in ["short", "short and unmeasured", "misplaced", "brotli"] {
        site.server.behave(move |request, answer| {
            let mut moved = request.clone();
            let Some((first @ 1.., last)) = request.range() else { return answer(request) };
            moved.headers.insert("range".into(), format!("bytes={}-{}", first - 1, last - 1));
            let mut wrong = answer(if way == "misplaced" { &moved } else { request });
            match way {
                "short" => wrong.set_body(wrong.body[1..].into()),
                "short and unmeasured" => {
                    wrong.closes = wrong.body.pop().and(wrong.headers.remove("content-length")).is_some()
                }
                "brotli" => (wrong.status, _) = (200, wrong.headers.insert("content-encoding", "br".into())),
                _ => {}
            }
            wrong
        });
        let (code, cause) = match way {
            "misplaced" => (1, "another range"),
            "brotli" => (2, "encoding \"br\""),
            _ => (1, "ends too soon"),
        };
        site.says(code, "run WEB/v.npy -o p.csv", &["v.npy", cause]);
    }
}

#[test]
fn a_listing_that_breaks_off_is_no_shorter_volume() {
    let site = Site::of(crate::volumes::fixtures());
    for status in [404, 403, 500] {
        site.server.behave(move |request, answer| {
            if request.query.contains("continuation") { Answer::of(status, "") } else { answer(request) }
        });
        site.says(if status == 403 { 2 } else { 1 }, "info s3://b/png-slices", &["png-slices"]);
    }
}

#[test]
fn redirects_are_followed_only_within_the_host() {
    let (site, other) = (Site::new(), Site::new());
    let elsewhere = other.server.url("v.npy");
    site.server.behave(move |request, answer| {
        let target = match request.path.strip_prefix("b/moved") {
            Some(rest) => format!("/b/v{rest}"),
            None if request.path == "b/away.npy" => elsewhere.clone(),
            None => return answer(request),
        };
        let mut redirect = Answer::of(302, "");
        redirect.headers.insert("location", target);
        redirect
    });
    site.is_read_right("WEB/moved.zarr");
    site.says(2, "info WEB/away.npy", &[&other.server.host, "give the URL"]);
    assert_eq!(other.server.requests().len(), 0);
}

#[test]
fn a_wrong_region_is_named() {
    let site = Site::new();
    site.server.behave(|_, _| {
        let mut answer = Answer::of(301, "<Code>PermanentRedirect</Code>");
        answer.headers.insert("x-amz-bucket-region", "eu-west-2".into());
        answer
    });
    site.says(2, "info s3://b/v.zarr", &["AWS_REGION=eu-west-2"]);
}

#[test]
fn a_silent_server_is_asked_again_and_does_not_delay_a_stop() {
    let site = Site::new();
    let (tell, asked) = mpsc::channel();
    site.server.behave(move |request, answer| {
        if request.number == 1 && tell.send(()).is_ok() {
            std::thread::sleep(Duration::from_secs(60));
        }
        answer(request)
    });
    let start = Instant::now();
    said(site.command("run WEB/v.npy -o p.csv").env("VOXTILE_TEST_SILENCE_MS", "500"), 0, &[]);
    asked.recv().unwrap();
    site.server.requests();
    let mut child = site.command("run WEB/v.npy -o q.csv -q").spawn().unwrap();
    asked.recv().unwrap();
    assert!(std::process::Command::new("kill").arg(child.id().to_string()).status().unwrap().success());
    assert_eq!(child.wait().unwrap().code(), Some(75));
    assert!(start.elapsed() < Duration::from_secs(25), "a request was waited for");
}

#[test]
fn a_server_that_finds_nothing_by_head_has_its_chunks_all_the_same() {
    let site = Site::new();
    site.server.behave(|request, answer| if request.method == "HEAD" { Answer::of(404, "") } else { answer(request) });
    site.is_read_right("WEB/v.zarr");
}

#[test]
fn a_level_whose_pyramid_is_denied_gets_a_warning() {
    let site = Site::of(crate::volumes::fixtures());
    site.server
        .behave(|request, answer| if request.path.contains("zarr/0/") { answer(request) } else { Answer::of(403, "") });
    site.says(
        0,
        "info WEB/v3.ome.zarr/0 --axes tczyx --time 0 --channel 1",
        &["v3.ome.zarr/zarr.json is taken to be missing"],
    );
}
