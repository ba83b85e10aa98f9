//! Secrets reach the server, and nothing else.

use super::server::{Answer, Request};
use super::{Site, said};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

/// Every secret has this in it.
const SECRET: &str = "s3cr3t";

fn guarded() -> (Site, String) {
    let site = Site::new();
    site.server.behave(|request, answer| {
        // That is "me:s3cr3t/1".
        let has_password = request.headers.get("authorization").is_some_and(|given| given == "Basic bWU6czNjcjN0LzE=");
        let is_signed =
            request.query.contains("X-Amz-Signature=") && request.query.contains("X-Amz-Security-Token=s3cr3t");
        match has_password && request.query == "sig=s3cr3t%2B" || is_signed {
            true if request.path.contains("broken") => Answer::of(500, request.query.clone()),
            true => answer(request),
            false => Answer::of(403, format!("<Code>{}</Code>", request.query)),
        }
    });
    let url = format!("http://me:s3cr3t%2F1@{}/b/v.zarr?sig=s3cr3t%2B", site.server.host);
    (site, url)
}

#[track_caller]
fn assert_clean(folder: &Path, messages: &str) {
    assert!(!messages.contains(SECRET), "{messages}");
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            assert_clean(&path, "");
        } else {
            let text = format!("{} {}", path.display(), String::from_utf8_lossy(&fs::read(&path).unwrap()));
            assert!(!text.contains(SECRET), "{}", path.display());
        }
    }
}

#[test]
fn no_message_or_file_has_a_urls_password_or_query() {
    let (site, url) = guarded();
    let mut all = site.is_read_right(&url);
    for (code, line) in [
        (0, format!("info {url} --json")),
        (0, format!("run {url} --mask={url} -o p.parquet --report r.json")),
        (0, format!("segment {url} -o l.zarr --min-persistence 9 --measure {url} --table t.parquet")),
        (0, format!("submit {url} -o s.csv --work-dir s --shards 2 --dry-run")),
        (0, format!("reduce {url} --work-dir h --tile 4 --shard 0/2")),
        (0, "status h".into()),
        (0, "status h --json".into()),
        (1, format!("info {}", url.replace("v.zarr", "broken"))),
        (2, format!("info {}", url.replace("sig", "wrong"))),
        (2, format!("info {}", url.replace("%2F", "/"))),
        (2, format!("info v.npy {url}")),
        (2, format!("run v.npy -o{url}")),
        (2, format!("summary {url}")),
        (2, "info s3://key:s3cr3t@b/v.zarr".into()),
    ] {
        all += &site.says(code, &line, &[]);
    }
    assert_clean(&site.sandbox.path(""), &all);
}

#[test]
fn steps_take_the_whole_url_from_the_environment() {
    let (site, url) = guarded();
    let mut all = site.says(0, &format!("run {url} -o got.csv --work-dir w --shards 1"), &["VOXTILE_URLS"]);
    all += &site.says(2, "step w 0 0", &["hidden@", "VOXTILE_URLS"]);
    all += &said(site.command("step w 0 0").env("VOXTILE_URLS", &url), 0, &[]);
    assert_clean(&site.sandbox.path(""), &all);

    // This stands in for Slurm, which hands its environment to the job.
    site.sandbox.write("sbatch", "#!/bin/bash\nSLURM_ARRAY_TASK_ID=0 bash \"${@: -1}\" >&2 && echo 1\n");
    fs::set_permissions(site.sandbox.path("sbatch"), fs::Permissions::from_mode(0o755)).unwrap();
    let path = format!("{}:{}", site.sandbox.path("").display(), std::env::var("PATH").unwrap());
    let line = format!("submit {url} --tile 4 --work-dir s --shards 1 -o got.csv");
    let output = site.command(&line).env("PATH", path).output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(fs::read(site.sandbox.path("got.csv")).ok() == Some(site.sandbox.read("want.csv")), "{message}");
    assert_clean(&site.sandbox.path(""), &message);
}

#[test]
fn keys_sign_requests_and_are_shown_nowhere() {
    let (site, _) = guarded();
    let keys =
        [("AWS_ACCESS_KEY_ID", "s3cr3tID"), ("AWS_SECRET_ACCESS_KEY", "s3cr3tKEY"), ("AWS_SESSION_TOKEN", "s3cr3t")];
    site.says(2, "info s3://b/v.zarr", &["403", "set AWS_ACCESS_KEY_ID"]);
    assert!(
        site.server
            .requests()
            .iter()
            .all(|request| !request.query.contains("X-Amz") && !request.headers.contains_key("authorization"))
    );
    let mut all = said(site.command("info s3://b/v.zarr").envs([keys[0]]), 2, &["both, or neither"]);
    all += &said(site.command("info s3://b/broken").envs(keys), 1, &["500"]);
    all += &said(site.command("info s3://b/v.zarr").envs(keys[..2].to_vec()), 2, &["403", "check the path"]);
    all += &said(site.command("reduce s3://b/v.zarr --work-dir w").envs(keys), 0, &[]);
    assert_clean(&site.sandbox.path(""), &all);
}

#[test]
fn two_queries_on_one_path_are_two_volumes() {
    let site = Site::new();
    site.sandbox.ok("synth segmented --shape 40,33,33 --dtype u8 -o mask.npy");
    site.sandbox.ok("run v.npy --mask mask.npy --tile 4 -o want.csv --force");
    site.server.behave(|request, answer| {
        let mut named = request.clone();
        named.path = request.path.replace("get", &request.query);
        answer(&named)
    });
    site.is_read_right("WEB/get.npy?v --mask WEB/get.npy?mask");

    site.says(0, "run WEB/get.npy?v --mask WEB/get.npy?mask -o p.csv --shards 1 --work-dir w", &[]);
    let [volume, mask] = ["get.npy?v", "get.npy?mask"].map(|name| site.server.url(name));
    said(site.command("step w 0 0").env("VOXTILE_URLS", format!("{mask} {volume}")), 2, &["hidden=URL"]);
    said(site.command("step w 0 0").env("VOXTILE_URLS", format!("hidden2={mask} hidden={volume}")), 0, &[]);

    // Files of one size and time have one tag on many servers.
    site.server.behave(|request, answer| {
        let mut answer = answer(&Request { path: request.path.replace("get", &request.query), ..request.clone() });
        answer.headers.insert("etag", "same".into());
        answer
    });
    site.says(0, "reduce WEB/get.npy?v --work-dir h", &[]);
    site.says(2, "run WEB/get.npy?mask --work-dir h -o q.csv", &["before it changed"]);
}
