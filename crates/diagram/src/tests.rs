//! Files written and read again: whole, cut short, damaged, and saved by other programs.

use crate::{Cell, Description, Encoder, Form, Pair, PairFile, PairWriter, Pass, Selection, TableWriter};
use fastrand::Rng;
use std::fs;
use voxtile_base::options::Conditions;
use voxtile_base::{Control, Dtype, ErrorKind, Filtration, Resources, Result, Sink};

fn description(extent: usize, superlevel: bool) -> Description {
    let filtration = Filtration { superlevel, ..Filtration::default() };
    Description { shape: [extent; 3], dtype: Dtype::F64, filtration, masked: false, range: Some([-1e9, f64::INFINITY]) }
}

fn random_pairs(count: usize, description: &Description, random: &mut Rng) -> Vec<Pair> {
    let sign = description.filtration.never().signum();
    let pair = |index: usize| {
        // Runs of small and of large coordinates, and of short and of long numbers.
        let reach = (description.shape[0] as i64 >> (index / 500 % 41)).max(1);
        let [birth_at, death_at] = [0; 2].map(|_| [0; 3].map(|_| random.i64(0..reach)));
        let birth =
            if index % 1000 < 50 { random.f64() - 0.5 } else { f64::from(random.i32(-9..1 << 30) >> (index % 30)) };
        let (death, death_at) = match random.u16(..300) {
            0 => (f64::INFINITY, Pair::NOWHERE),
            length => (birth + f64::from(length), death_at),
        };
        Pair::new((index / 700 % 5) as u8, birth * sign, death * sign, birth_at, death_at)
    };
    (0..count).map(pair).collect()
}

fn written(pairs: &[Pair], form: Form, description: &Description) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("pairs").with_extension(form.extension().to_uppercase());
    let mut writer = PairWriter::create(&path, false, &[], description).unwrap();
    writer.preview(pairs.iter().copied()).unwrap();
    pairs.iter().for_each(|&pair| writer.push(pair).unwrap());
    assert!(!path.exists());
    writer.finish().unwrap();
    fs::read(path).unwrap()
}

fn read(bytes: impl AsRef<[u8]>, form: Form) -> Result<(Vec<Pair>, Option<Description>)> {
    let file = tempfile::Builder::new().suffix(&format!(".{}", form.extension())).tempfile().unwrap();
    fs::write(&file, bytes).unwrap();
    let (file, mut all) = (PairFile::open(file.path())?, Vec::new());
    let pass = Pass { stage: "", threads: 2, locations: true, control: &Control::default() };
    let visit = |_: &mut (), piece: &mut Vec<Pair>, pairs: &[Pair]| {
        piece.extend(pairs);
        Ok(())
    };
    file.scan(
        pass,
        || (),
        visit,
        |piece| {
            assert!(piece.len() <= PairFile::PIECE_PAIRS);
            all.extend(piece);
            Ok(())
        },
    )?;
    assert!(all.len() as u64 <= file.most_rows());
    Ok((all, file.provenance().description.clone()))
}

fn as_stored(pairs: &[Pair], form: Form) -> Vec<Pair> {
    let unlocated = |pair: &Pair| Pair::new(pair.dim, pair.birth, pair.death, Pair::NOWHERE, Pair::NOWHERE);
    if form.has_locations() { pairs.to_vec() } else { pairs.iter().map(unlocated).collect() }
}

#[test]
fn every_form_reads_back_in_order() {
    let random = &mut Rng::with_seed(1);
    let sizes = [(0, 9), (1, 9), (2, 9), (129, 99), (130, 99), (16_385, 1 << 40), (270_000, i32::MAX as usize)];
    for (round, (count, extent)) in sizes.into_iter().enumerate() {
        let description = description(extent, round % 2 == 1);
        let pairs = random_pairs(count, &description, random);
        for form in Form::ALL {
            let (found, stored) = read(written(&pairs, form, &description), form).unwrap();
            assert!(found == as_stored(&pairs, form), "{count} pairs as {form:?}");
            assert_eq!(stored.as_ref(), (form == Form::Parquet).then_some(&description));
        }
    }
}

#[test]
fn parquet_values_may_outgrow_a_dictionary_or_cease_to_suit_one() {
    let description = description(9, false);
    let births: [fn(i32) -> f64; 4] = [
        |row| f64::from(row % 257),
        // These share their slots.
        |row| [-1.0, 65_535.0, 0.0, -0.0, f64::NEG_INFINITY][row as usize % 5],
        |row| f64::from(row - 50_000),
        |row| if row == 40_000 { 0.5 } else { 1.0 },
    ];
    for birth in births {
        let pairs: Vec<_> = (0..100_000).map(|row| Pair::new(0, birth(row), f64::INFINITY, [0; 3], [1; 3])).collect();
        let (found, _) = read(written(&pairs, Form::Parquet, &description), Form::Parquet).unwrap();
        assert!(found == pairs && found.iter().zip(&pairs).all(|(a, b)| a.birth.to_bits() == b.birth.to_bits()));
    }
}

fn table(name: &str, cells: &[Cell], rows: impl Iterator<Item = Vec<f64>>) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    let columns = cells.iter().zip(crate::COLUMNS.iter().cycle()).map(|(&cell, &name)| (name.into(), cell)).collect();
    let mut writer = TableWriter::create(Sink::file(&path, false), columns, &[]).unwrap();
    rows.for_each(|row| writer.push(&row).unwrap());
    writer.finish().unwrap();
    fs::read(path).unwrap()
}

#[test]
fn a_table_is_spelled_by_its_cells() {
    let cells = [Cell::Integer, Cell::Whole, Cell::Single, Cell::Double];
    let tenth = f64::from(0.1f32);
    let rows = [vec![12.0; 4], vec![-3.0, 2e15, tenth, tenth], vec![0.0, -1.0, f64::INFINITY, -1e15]];
    let text = String::from_utf8(table("t.csv", &cells, rows.into_iter())).unwrap();
    let expected = ["12,12,12.0,12.0", "-3,2000000000000000,0.1,0.10000000149011612", "0,-1,inf,-1000000000000000.0"];
    assert_eq!(text.lines().skip(1).collect::<Vec<_>>(), expected);

    let widest = -f64::MIN_POSITIVE;
    let text =
        String::from_utf8(table("t.csv", &[Cell::Double; 260], vec![vec![widest; 260]; 99].into_iter())).unwrap();
    let numbers = text.lines().skip(1).flat_map(|line| line.split(',')).map(|field| field.parse::<f64>().unwrap());
    assert!(numbers.eq([widest; 260 * 99]));
}

#[test]
fn a_table_with_the_columns_of_pairs_reads_as_pairs() {
    let cells = std::array::from_fn::<_, 9, _>(|i| if matches!(i, 1 | 2) { Cell::Double } else { Cell::Integer });
    for count in [0, 1, 1 << 17, 140_000] {
        let pairs = random_pairs(count, &description(1 << 40, false), &mut Rng::with_seed(7));
        for form in [Form::Csv, Form::Parquet] {
            let bytes = table(&format!("t.{}", form.extension()), &cells, pairs.iter().map(|pair| pair.row().into()));
            assert!(read(bytes, form).unwrap().0 == pairs, "{count} rows as {form:?}");
        }
    }
}

#[test]
fn a_buffer_gets_the_selected_pairs_in_order() {
    let description = description(2000, false);
    let pairs = random_pairs(3000, &description, &mut Rng::with_seed(8));
    let file = tempfile::Builder::new().suffix(".parquet").tempfile().unwrap();
    fs::write(&file, written(&pairs, Form::Parquet, &description)).unwrap();
    let mut found: Vec<Pair> = Vec::new();
    let mut take = |some: &[Pair]| {
        found.extend(some);
        Ok(())
    };
    let selection = Selection {
        conditions: &Conditions { min_persistence: Some(200.0), ..Conditions::default() },
        pixels: None,
        scratch: &std::env::temp_dir(),
    };
    let resources = Resources { threads: 2, memory: 1 << 30, taken: 0 };
    let counts = selection.copy(
        &PairFile::open(file.path()).unwrap(),
        Sink::Buffer(&mut take),
        false,
        resources,
        &Control::default(),
    );
    assert_eq!(counts.unwrap(), (3000, found.len() as u64));
    assert!(found.iter().eq(pairs.iter().filter(|pair| pair.persistence() > 200.0)));
}

fn chunk(encoder: &Encoder, pairs: &[Pair], out: &mut Vec<u8>) -> voxtile_base::Result<Vec<u64>> {
    let chunk = &mut crate::Chunk::default();
    pairs.chunks(1000).try_for_each(|pairs| encoder.push(chunk, pairs, out))?;
    encoder.finish(chunk, out)
}

#[test]
fn parquet_refuses_a_location_that_its_columns_cannot_hold() {
    let encoder = Encoder::new(Form::Parquet, &description(9, false));
    let error = chunk(&encoder, &[Pair::new(0, 1.0, 2.0, [0; 3], [0, 1 << 31, 0])], &mut Vec::new()).unwrap_err();
    assert!(error.to_string().contains("outside the volume"), "{error}");
}

#[test]
fn chunks_of_any_size_can_be_put_in_any_order() {
    let (random, description) = (&mut Rng::with_seed(2), description(2000, false));
    for form in Form::ALL {
        let encoder = Encoder::new(form, &description);
        // The largest row group is read in two pieces.
        let counts = [300, 0, 1, if form == Form::Parquet { PairFile::PIECE_PAIRS + 77 } else { 77 }];
        let chunks = counts.map(|count| {
            let (pairs, mut bytes) = (random_pairs(count, &description, random), vec![7]);
            let note = chunk(&encoder, &pairs, &mut bytes).unwrap();
            (pairs, bytes.split_off(1), note)
        });
        let (mut pairs, mut bytes, mut notes) = (vec![], encoder.header(counts.iter().sum::<usize>() as u64), vec![]);
        for chunk in chunks.into_iter().rev() {
            pairs.extend(chunk.0);
            bytes.extend(chunk.1);
            notes.push(chunk.2);
        }
        bytes.extend(encoder.footer(&notes).unwrap());
        assert!(read(bytes, form).unwrap().0 == as_stored(&pairs, form), "{form:?}");
        assert_eq!(encoder.header(0).len(), encoder.header(u64::MAX >> 1).len());
    }
}

#[test]
fn truncated_and_foreign_files_are_refused() {
    let description = description(2000, false);
    let pairs = random_pairs(3, &description, &mut Rng::with_seed(3));
    for form in Form::ALL {
        let bytes = written(&pairs, form, &description);
        for other in Form::ALL.into_iter().filter(|&other| other != form) {
            assert_eq!(read(&bytes, other).unwrap_err().kind(), ErrorKind::Input, "{form:?} as {other:?}");
        }
        if !matches!(form, Form::Csv | Form::Pers) {
            for length in 0..bytes.len() {
                assert_eq!(read(&bytes[..length], form).unwrap_err().kind(), ErrorKind::Input);
            }
        }
    }
}

#[test]
fn a_flipped_bit_in_parquet_never_changes_a_pair() {
    let (random, description) = (&mut Rng::with_seed(4), description(2000, false));
    let pairs = random_pairs(10, &description, random);
    let bytes = written(&pairs, Form::Parquet, &description);
    for index in 0..bytes.len() {
        let mut damaged = bytes.clone();
        // In the footer this bit changes a number by one, which is the hardest to notice.
        damaged[index] ^= 2;
        match read(damaged, Form::Parquet) {
            Ok((found, _)) => assert!(found == pairs, "byte {index}"),
            Err(error) => assert_eq!(error.kind(), ErrorKind::Input),
        }
    }
}

#[test]
fn parquet_cannot_claim_more_rows_than_its_bytes_could_hold() {
    let description = description(9, false);
    let (encoder, pairs) =
        (Encoder::new(Form::Parquet, &description), random_pairs(1, &description, &mut Rng::with_seed(5)));
    let (mut bytes, mut notes) = (encoder.header(0), Vec::new());
    for _ in 0..100 {
        let mut note = chunk(&encoder, &pairs, &mut bytes).unwrap();
        // Each group's count alone is plausible.
        note[0] = 1 << 30;
        notes.push(note);
    }
    bytes.extend(encoder.footer(&notes).unwrap());
    assert!(read(bytes, Form::Parquet).unwrap_err().to_string().contains("counts of rows"));
}

#[test]
fn parquet_groups_grow_only_past_the_limit() {
    let sized = |form, pairs| Encoder::new(form, &description(9, false)).sized_for(pairs);
    for (pairs, rows) in [(0, 1 << 18), (1 << 33, 1 << 18), ((1 << 33) + 1, 1 << 19), (200_000_000_000, 1 << 23)] {
        assert_eq!(sized(Form::Parquet, pairs).chunk_pairs(), rows);
        assert!(sized(Form::Parquet, pairs).footer_memory() <= 32 << 20);
        assert_eq!(sized(Form::Npy, pairs).chunk_pairs(), sized(Form::Npy, 0).chunk_pairs());
    }
    assert!(sized(Form::Parquet, 1 << 37).chunk_memory() > 8 * sized(Form::Parquet, 1 << 33).chunk_memory());
}

/// Version 0.1 wrote such files for more than 2³³ pairs.
#[test]
fn parquet_with_more_groups_than_the_limit_reads_whole() {
    let description = description(2000, false);
    let (encoder, pairs) =
        (Encoder::new(Form::Parquet, &description), random_pairs(7, &description, &mut Rng::with_seed(6)));
    let encoded = |&pair: &Pair| {
        let mut bytes = Vec::new();
        (chunk(&encoder, &[pair], &mut bytes).unwrap(), bytes)
    };
    let (groups, count) = (pairs.iter().map(encoded).collect::<Vec<_>>(), encoder.most_chunks() as usize + 2);
    let (notes, groups): (Vec<_>, Vec<_>) = groups.into_iter().cycle().take(count).unzip();
    let bytes = [encoder.header(0), groups.concat(), encoder.footer(&notes).unwrap()].concat();
    let (found, stored) = read(bytes, Form::Parquet).unwrap();
    assert!(found.iter().eq(pairs.iter().cycle().take(count)));
    assert_eq!(stored, Some(description));
}

#[test]
fn newer_parquet_is_refused_by_its_version() {
    let mut bytes = written(&[], Form::Parquet, &description(9, false));
    let at = bytes.windows(11).position(|text| text == br#""version":1"#).unwrap();
    bytes[at + 10] = b'4';
    assert!(read(bytes, Form::Parquet).unwrap_err().to_string().contains("version 4"));
}

const CSV: &str = "dim,birth,death,birth_z,birth_y,birth_x,death_z,death_y,death_x
0,-1.5,inf,0,1,2,-1,-1,-1
1,1.125,3e3,3,4,5,6,7,8
";

#[test]
fn csv_reads_as_spreadsheets_save_it() {
    let expected = [
        Pair::new(0, -1.5, f64::INFINITY, [0, 1, 2], Pair::NOWHERE),
        Pair::new(1, 1.125, 3000.0, [3, 4, 5], [6, 7, 8]),
    ];
    let lines = |change: fn(&str) -> String| CSV.lines().map(|line| change(line) + "\r\n").collect::<String>();
    let texts = [
        format!("\u{feff}{CSV}"),
        CSV.replace('\n', "\r"),
        CSV.trim_end().into(),
        format!("sep=;\nSample 7;;\n\n{}\n;;;;;;;;\n", CSV.replace(',', ";").replace('.', ",")),
        CSV.replace(',', "\t").to_uppercase(),
        CSV.replace("\n1,", "\n1.0,").replace(',', " , ").replace('-', "−"),
        lines(|line| format!("\"{}\",", line.replace(',', "\",\""))),
        lines(|line| format!("7, \"a, b\", \"{}\"", line.replace(',', "\", \""))),
        lines(|line| format!("\"a, b\",{}", line.rsplit(',').collect::<Vec<_>>().join(","))),
    ];
    let wide = |order: fn(u16) -> [u8; 2]| texts[0].encode_utf16().flat_map(order).collect();
    for bytes in
        texts.iter().map(|text| text.as_bytes().to_vec()).chain([wide(u16::to_le_bytes), wide(u16::to_be_bytes)])
    {
        assert_eq!(read(&bytes, Form::Csv).unwrap().0, expected, "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn a_doubtful_line_is_refused_by_its_number() {
    for (text, words) in [
        (CSV.replace(",7,8", ""), "line 3: 'death_y' is missing"),
        (CSV.replace(",7,8", ",7,8,9"), "line 3: 10 fields"),
        (CSV.replace("inf", "#NAME?").replace('\n', "\r\n"), "line 2: '#NAME?'"),
        (CSV.replace("\n1,", "\n#DIV/0!,"), "line 3: '#DIV/0!'"),
        (CSV.replace("-1.5", "inf"), "the same infinity"),
        (CSV.replace("inf", "nan"), "line 2: a value is NaN"),
        (CSV.replace("3e3", "\"3,000\""), "line 3: in '3,000'"),
        (CSV.replace(',', ";").replace("-1.5", "0"), "line 3: in '1.125'"),
        (CSV.replace("-1.5", "\"−1,500\""), "line 2: in '−1,500'"),
        (CSV.replace(",4,", ",4.5,"), "line 3: a location"),
        (CSV.replace("\n1,", "\n256,"), "line 3: the dimension"),
        (CSV.replace("birth_y", "y"), "line 1: the header must name 'birth_y'"),
        (CSV.split_once('\n').unwrap().1.into(), "no header"),
    ] {
        let error = read(text, Form::Csv).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn thousands_are_never_taken_for_decimals() {
    let row = "0;11.468;40.588\n";
    // The lines that show the decimal mark end at each place in a row.
    for shift in 0..row.len() {
        let text = format!("dim;birth;death\n{}{}", "\n".repeat(shift), row.repeat(5000));
        let outcome = read(text, Form::Csv).map(|(pairs, _)| pairs[0]);
        assert!(outcome.unwrap_err().to_string().contains("decimals or thousands"));
    }
}

#[test]
fn utf16_needs_its_mark_and_reads_alike_across_pieces() {
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    let rows: String = (0..90_000).map(|row| format!("1;−{row};7;{}\n", "𝛽é".repeat(row % 5))).collect();
    let text = format!("\u{feff}Probe 𝛽\ndim;birth;death;note\n{rows}");
    let pairs = read(utf16(&text), Form::Csv).unwrap().0;
    assert!(pairs.len() == 90_000 && pairs == read(&text, Form::Csv).unwrap().0);
    assert!(read(utf16(&(text + "1;x;2\n")), Form::Csv).unwrap_err().to_string().contains("line 90003"));
    for (text, form) in [(CSV, Form::Csv), ("0 1 2\n", Form::Pers)] {
        assert!(read(utf16(text), form).unwrap_err().to_string().contains("UTF-16 without a byte-order mark"));
    }
}
