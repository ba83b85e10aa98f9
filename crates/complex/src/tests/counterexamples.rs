//! The paper's figures, rebuilt from their captions, and the places where its text goes wrong.
//! Each test shows that the steps keep the diagram, and that the careless removal does not.

use super::*;
use Construction::{T, V};

const Z2: Field = Field::Z2;

/// The cells at these positions of a flat grid of cubes, `width` wide. Pixels are at odd positions.
fn at(width: u32, positions: impl IntoIterator<Item = (u32, u32)>) -> Vec<Cell> {
    positions.into_iter().map(|(y, x)| y * (2 * width + 2) + x).collect()
}

fn closed_pixels(width: u32, pixels: &[(u32, u32)]) -> Vec<Cell> {
    at(width, pixels.iter().flat_map(|&(y, x)| (0..9).map(move |i| (2 * y + i / 3, 2 * x + i % 3))))
}

fn h1(diagram: Diagram) -> Vec<(f64, f64)> {
    diagram.into_iter().filter(|pair| pair.0 == 1).map(|pair| (pair.1, pair.2)).collect()
}

/// One square at 10 whose sides are at 0, and its cells: four vertices, four edges, the square.
fn late_square() -> Complex {
    let vertex: Column = (0, 0.0, &[]);
    let edges = [[(0, -1), (1, 1)], [(1, -1), (2, 1)], [(2, -1), (3, 1)], [(3, -1), (0, 1)]];
    let mut columns = vec![vertex; 4];
    columns.extend(edges.iter().map(|edge| (1, 0.0, &edge[..])));
    columns.push((2, 10.0, &[(4, 1), (5, 1), (6, 1), (7, 1)]));
    general(&columns, Z2)
}

#[test]
fn a_collapse_needs_equal_values() {
    assert_every_order_gives(&late_square(), &[(0, 0.0, INF), (1, 0.0, 10.0)]);
    assert_eq!(h1(reference(&late_square(), &[7, 8])), []);
}

#[test]
fn a_collapse_needs_a_face_that_is_free_in_the_final_complex() {
    let squares = grid(&[2, 2], T, &[0.0, 10.0, INF, INF], Z2);
    assert_every_order_gives(&squares, &[(0, 0.0, INF)]);
    // At level 0 the shared edge is free. But the second square cannot enter without it.
    assert_eq!(h1(reference(&squares, &at(2, [(1, 1), (1, 2), (1, 3)]))), [(10.0, INF)]);
    let rest = simplified(squares, &[Step::Collapse], &mut Limits::exact());
    assert_eq!(rest.size().cells, 1);
}

#[test]
fn coreductions_leave_vertices_of_the_component() {
    let path = grid(&[5], V, &[0.0, 1.0, 3.0, 2.0, 4.0], Z2);
    assert_every_order_gives(&path, &[(0, 0.0, INF), (0, 2.0, 3.0)]);
    let rest = simplified(path.clone(), &[Step::Coreduce], &mut Limits::exact());
    let vertices: Vec<f64> = rest.present().filter(|&cell| rest.dim(cell) == 0).map(|cell| rest.value(cell)).collect();
    assert_eq!(vertices, [0.0, 2.0, 4.0]);
    // Without regard to values, all vertices but the first go.
    assert_eq!(reference(&path, &[1, 2, 3, 4, 5, 6, 7, 8]), [(0, 0.0, INF)]);
}

#[test]
fn h0_survives_coreductions() {
    let zigzag = grid(&[7], V, &[0.0, 5.0, 1.0, 6.0, 2.0, 7.0, 3.0], Z2);
    assert_every_order_gives(&zigzag, &[(0, 0.0, INF), (0, 1.0, 5.0), (0, 2.0, 6.0), (0, 3.0, 7.0)]);
    // As printed, the starting vertex is deleted with the pair next to it, and its class is lost.
    assert!(!reference(&zigzag, &[0, 1, 2]).contains(&(0, 0.0, INF)));
    // If the edge that then has one end is no edge to the union-find, a finite class never dies.
    assert!(reference(&zigzag, &[0, 1, 2, 3]).contains(&(0, 1.0, INF)));
}

#[test]
fn a_coreduction_needs_equal_values() {
    assert_eq!(h1(diagram(simplified(late_square(), &[Step::Coreduce], &mut Limits::exact()))), [(0.0, 10.0)]);
    assert_eq!(h1(reference(&late_square(), &[0, 1, 2, 3, 4, 5, 6])), [(0.0, 10.0)]);
    assert_eq!(h1(reference(&late_square(), &[0, 1, 2, 3, 4, 5, 6, 7, 8])), []);
}

#[test]
fn a_top_cell_with_an_older_face_outside_stays_out_of_the_acyclic_subcomplex() {
    let ring = grid(&[3, 3], T, &[0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0], Z2);
    assert_every_order_gives(&ring, &[(0, 0.0, INF), (1, 0.0, 1.0)]);
    // Seven pixels of the ring are acyclic, and the middle one meets them in an arc.
    let mut pixels = vec![(0, 0), (0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 2)];
    assert_eq!(h1(reference(&ring, &closed_pixels(3, &pixels))), [(0.0, 1.0)]);
    pixels.push((1, 1));
    assert_eq!(h1(reference(&ring, &closed_pixels(3, &pixels))), []);
}

#[test]
fn a_seed_with_an_older_face_is_no_seed() {
    let rest = simplified(late_square(), &[Step::Acyclic], &mut Limits::exact());
    assert_eq!(rest.size(), late_square().size());
    let by_maxima = grid(&[2, 2], V, &[0.0, 5.0, 5.0, 1.0], Z2);
    assert_every_order_gives(&by_maxima, &[(0, 0.0, INF), (0, 1.0, 5.0)]);
    assert_eq!(reference(&late_square(), &(0..9).collect::<Vec<_>>()), []);
}

#[test]
fn no_starting_vertex_is_taken_from_a_relative_complex() {
    let line = grid(&[3], T, &[0.0, 5.0, 1.0], Z2);
    assert_every_order_gives(&line, &[(0, 0.0, INF), (0, 1.0, 5.0)]);
    // The first voxel is the acyclic subcomplex. One more vertex makes a class.
    assert_eq!(h1(reference(&line, &[0, 1, 2])), []);
    assert_eq!(h1(reference(&line, &[0, 1, 2, 4])), [(5.0, INF)]);
    let relative = [(0, 1.0, &[][..]), (0, 1.0, &[]), (1, 1.0, &[(0, 1), (1, -1)]), (1, 5.0, &[(0, 1)])];
    assert_every_order_gives(&general(&relative, field(3)), &[(0, 1.0, 5.0)]);
}

#[test]
fn two_pieces_of_one_component_are_not_deleted() {
    let line = grid(&[3], T, &[0.0, 5.0, 0.0], Z2);
    assert_every_order_gives(&line, &[(0, 0.0, 5.0), (0, 0.0, INF)]);
    assert_eq!(h1(reference(&line, &[0, 1, 2, 4, 5, 6])), [(5.0, INF)]);
}

#[test]
fn smoothing_checks_cofaces_in_the_initial_complex() {
    // Square rings at 1, 2, 3 and 4 around a hole.
    let ring = |i: i32| (i / 9 - 4).abs().max((i % 9 - 4).abs());
    let voxels: Vec<f64> = (0..81).map(|i| if ring(i) == 0 { INF } else { ring(i).into() }).collect();
    let rings = grid(&[9, 9], T, &voxels, Z2);
    let exact = reference(&rings, &[]);
    assert_eq!(exact, [(0, 1.0, INF), (1, 1.0, INF)]);
    for steps in orders() {
        let smooth = diagram(simplified(rings.clone(), &steps, &mut Limits::within(&rings, 1.0)));
        assert!(is_within(&exact, &smooth, 1.0), "{steps:?}");
    }

    // Relaxed collapses from the hole outwards, each checked in what remains.
    let mut gone = Vec::new();
    loop {
        let pair = |face| match rings.cofaces(face).filter(|cell| !gone.contains(cell)).collect::<Vec<_>>()[..] {
            [coface] if !gone.contains(&face) && rings.value(coface) - rings.value(face) <= 1.0 => Some([face, coface]),
            _ => None,
        };
        let Some(pair) = rings.present().filter_map(pair).min_by_key(|pair| rings.value(pair[0]) as i32) else { break };
        gone.extend(pair);
    }
    let careless = reference(&rings, &gone);
    assert!(h1(careless.clone())[0].0 >= 3.0 && !is_within(&exact, &careless, 1.0));
}

#[test]
fn the_projective_plane_tells_the_fields_apart() {
    let triangles =
        [[0, 1, 2], [0, 2, 3], [0, 3, 4], [0, 4, 5], [0, 1, 5], [1, 2, 4], [2, 3, 5], [1, 3, 4], [2, 4, 5], [1, 3, 5]];
    let three_cells: [Column; 3] = [(0, 0.0, &[]), (1, 0.0, &[(0, 1), (0, -1)]), (2, 0.0, &[(1, 2)])];
    for (prime, classes) in [(2, 3), (3, 1), (5, 1)] {
        let expected = &[(0, 0.0, INF), (1, 0.0, INF), (2, 0.0, INF)][..classes];
        let plane = simplicial(&triangles.map(|triangle| (triangle, 0.0)), Values::FromTopCells, field(prime));
        assert_every_order_gives(&plane, expected);
        assert_every_order_gives(&general(&three_cells, field(prime)), expected);
    }
}
