//! Outages, and objects that change.

use super::Site;
use super::server::{Answer, Request};
use std::fs;

const RUN: &str = "run WEB/v.zarr --tile 3 -o got.csv --force";

/// Serves with these fields only. With `is_down`, the last chunks fail.
fn serve(site: &Site, tag: &'static str, is_down: bool) {
    site.server.behave(move |request, answer| {
        let mut answer = answer(request);
        let own = answer.headers.remove("etag");
        answer.headers.extend(own.filter(|_| !tag.is_empty()).map(|own| ("etag", own.replacen('"', tag, 1))));
        if is_down && request.method == "GET" && request.path.contains("/9.") { Answer::of(503, "") } else { answer }
    });
}

fn interrupted(tag: &'static str) -> Site {
    let site = Site::new();
    site.sandbox.ok("run v.npy --tile 3 -o want.csv --force");
    serve(&site, tag, true);
    site.says(1, RUN, &["503", "run the same command again"]);
    site.server.requests();
    site
}

fn fetched_first_chunk(site: &Site) -> bool {
    site.server.requests().iter().any(|request| request.method == "GET" && request.path.ends_with("/0.1.1"))
}

#[test]
fn a_lasting_fault_saves_the_work_and_the_same_command_resumes() {
    for (before, after, compares) in [("\"", "\"", false), ("\"", "\"uploaded again ", true), ("", "", true)] {
        let site = interrupted(before);
        serve(&site, after, false);
        let message = site.says(0, RUN, &["done already"]);
        assert_eq!((message.contains("blocks are read again"), fetched_first_chunk(&site)), (compares, compares));
        assert_eq!(message.contains("no ETag"), after.is_empty());
        assert!(site.sandbox.read("got.csv") == site.sandbox.read("want.csv"));
    }
}

#[test]
fn a_chunk_that_changes_or_goes_between_two_runs_is_noticed() {
    for (tag, is_removed) in [("\"", false), ("\"", true), ("", false)] {
        let site = interrupted(tag);
        site.sandbox.write("v.zarr/0.1.1", [7; 1156]);
        is_removed.then(|| fs::remove_file(site.sandbox.path("v.zarr/0.1.1")).unwrap());
        serve(&site, tag, false);
        site.says(2, RUN, &["before it changed"]);
    }
}

#[test]
fn a_volume_that_is_rewritten_during_a_run_is_never_mixed() {
    for (input, has_tags) in [("v.zarr", true), ("v.npy", true), ("v.zarr", false), ("v.npy", false)] {
        let (site, newer) = (Site::new(), Site::new());
        newer.write_volume(2);
        let files =
            site.sandbox.list("v.zarr").into_iter().map(|name| format!("v.zarr/{name}")).chain(["v.npy".into()]);
        let files: Vec<_> = files.map(|name| (site.sandbox.path(&name), newer.sandbox.read(&name))).collect();
        let is_late = |request: &Request| {
            request.method == "GET"
                && (request.path.contains("/7.") || request.range().is_some_and(|range| range.0 > 25_000))
        };
        let rewritten = std::sync::Once::new();
        site.server.behave(move |request, answer| {
            if is_late(request) {
                rewritten.call_once(|| files.iter().for_each(|(path, bytes)| fs::write(path, bytes).unwrap()));
            }
            let mut answer = answer(request);
            answer.headers.retain(|name, _| has_tags || *name != "etag");
            answer
        });
        let output = site.command(&format!("run WEB/{input} --tile 3 -o got.csv")).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(site.sandbox.read("v.npy") == newer.sandbox.read("v.npy"), "the test needs several rounds");
        if output.status.success() {
            assert!(site.sandbox.read("got.csv") == newer.sandbox.ok("run v.npy --tile 3 -o -").as_bytes(), "{input}");
        } else {
            assert!(output.status.code() == Some(2) && message.contains("changed"), "{input}: {message}");
        }
    }
}
