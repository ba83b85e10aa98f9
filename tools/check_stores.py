#!/usr/bin/env python3
"""Volumes on a real S3 server and behind HTTPS give the rows of their local copies, though one request in ten fails.

check_stores.py VOXTILE WEED [SCAN.npy]      WEED is SeaweedFS's program
"""

import contextlib
import ssl
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import boto3
import numpy as np
import tifffile
import zarr
from botocore.config import Config
from cases.n5 import BLOSC, GZIP, n5
from servers import KEYS, Site, environment, seaweed, serving

VOXTILE, WEED = (Path(word).resolve() for word in sys.argv[1:3])
STORES = ["two.zarr", "shards.zarr", "gzip.n5", "blosc.n5", "scan.npy", "fortran.npy"]
SLICES = ["plain", "packed", "packed/slice 0??.tif"]
CROP = "--crop=9:41,50:90,33:"


def voxtile(*words: str, code: int = 0, **variables: str) -> str:
    done = subprocess.run([VOXTILE, *words], capture_output=True, text=True, check=False, env=environment(**variables))
    assert done.returncode == code, f"exit {done.returncode} from {words}: {done.stderr}"
    assert not any(secret in done.stderr for secret in [*KEYS.values(), "Signature="]), done.stderr
    return done.stdout if code == 0 else done.stderr


def write_stores(scan: Any) -> None:
    zarr.create_array("data/two.zarr", data=scan, chunks=(8, 32, 16), zarr_format=2)
    zarr.create_array("data/shards.zarr", data=scan, chunks=(16, 16, 16), shards=(32, 64, 64))
    n5(GZIP)(Path("data/gzip.n5"), scan)
    n5(BLOSC, np.asarray, axes=list("zyx"))(Path("data/blosc.n5"), scan)
    np.save("data/scan.npy", scan)
    np.save("data/fortran.npy", np.asfortranarray(scan))
    for folder, compression in [("plain", None), ("packed", "zlib")]:
        Path("data", folder).mkdir()
        for z, picture in enumerate(scan):
            tifffile.imwrite(f"data/{folder}/slice {z:03}.tif", picture, compression=compression)


def rows(volume: str, *flags: str, **variables: str) -> str:
    return voxtile("run", volume, "--tile=12", "-o", "-", *flags, code=0, **variables)


def compare(place: str, names: list[str], **variables: str) -> None:
    for name in names:
        for flags in [[], [CROP]]:
            expected = rows("data/" + name, *flags)
            assert expected.count("\n") > 100 and rows(place + name, *flags, **variables) == expected, place + name
    print(f"ok: {place}")


def check_s3(port: int) -> None:
    # With keys and an endpoint, the client looks nowhere else.
    s3 = boto3.client(
        "s3",
        endpoint_url=f"http://127.0.0.1:{port}",
        region_name="us-east-1",
        config=Config(signature_version="s3v4", proxies={}),
        **{name.lower(): value for name, value in KEYS.items()},
    )
    for bucket in ("open", "closed"):
        s3.create_bucket(Bucket=bucket)
        for path in filter(Path.is_file, Path("data").rglob("*")):
            s3.put_object(Bucket=bucket, Key=str(path), Body=path.read_bytes())
    # One page of a listing has a thousand keys.
    column = np.arange(1100, dtype="u2") * 37 % 251
    for z, value in enumerate(column):
        s3.put_object(Bucket="open", Key=f"many/{z}.dat", Body=value.tobytes())
    np.save("column.npy", column.reshape(-1, 1, 1))

    with serving(Site(port, fails_every=10)) as site:
        endpoint = {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{site.port}"}
        compare("s3://open/data/", STORES + SLICES, **endpoint)
        compare("s3://closed/data/", STORES + SLICES, **endpoint, **KEYS)
        compare(f"http://127.0.0.1:{site.port}/open/data/", STORES[:2])
        assert rows("s3://open/many", "--shape=1100,1,1", "--dtype=u16", **endpoint) == rows("column.npy")
        assert "AWS_ACCESS_KEY_ID" in voxtile("info", "s3://closed/data/two.zarr", code=2, **endpoint)
        wrong = KEYS | {"AWS_SECRET_ACCESS_KEY": "wrong"}
        assert "SignatureDoesNotMatch" in voxtile("info", "s3://closed/data/scan.npy", code=2, **endpoint, **wrong)
        assert "check the URL" in voxtile("info", "s3://none/scan.npy", code=2, **endpoint, **KEYS)

    signed = s3.generate_presigned_url("get_object", {"Bucket": "closed", "Key": "data/scan.npy"})
    assert rows(signed) == rows("data/scan.npy")
    shard = ["reduce", "s3://closed/data/two.zarr", "--tile=12", "--work-dir=work", "--shard"]
    variables = {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}", **KEYS}
    voxtile(*shard, "0/2", code=0, **variables)
    s3.put_object(Bucket="closed", Key="data/two.zarr/6.2.5", Body=Path("data/two.zarr/1.1.1").read_bytes())
    assert "before it changed" in voxtile(*shard, "1/2", code=2, **variables)
    print("ok: listings in pages, wrong keys, a signed URL and a changed chunk")


def check_https() -> None:
    new = "openssl req -x509 -newkey rsa:2048 -nodes -days 2"
    own = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    for line in [
        f"{new} -subj /CN=authority -keyout authority.key -out authority.pem",
        f"{new} -subj /CN=server -CA authority.pem -CAkey authority.key {own} -keyout server.key -out server.pem",
    ]:
        subprocess.run(line.split(), check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain("server.pem", "server.key")
    with serving(Site(Path("data"), fails_every=10), tls) as site:
        place = f"https://127.0.0.1:{site.port}/"
        assert "SSL_CERT_FILE" in voxtile("info", place + "scan.npy", code=2)
        compare(place, STORES, SSL_CERT_FILE="authority.pem")


def main() -> None:
    given = [np.load(path) for path in sys.argv[3:]]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        voxtile("synth", "ct", "--shape=60,100,100", "-o", "made.npy")
        write_stores(np.ascontiguousarray([*given, np.load("made.npy")][0][:60, :100, :100]))
        assert rows("data/gzip.n5") == rows("data/scan.npy")
        check_https()
        with seaweed(WEED, Path("weed").resolve()) as port:
            check_s3(port)


if __name__ == "__main__":
    main()
