//! A scene as PNG.

use super::scene::{Anchor, Colour, FONT, Mark, Point, Scene, Text, glyphs, text_width};
use tiny_skia::{Color, FillRule, LineCap, LineJoin, Paint, Path, PathBuilder, Pixmap, Rect, Stroke, Transform};
use voxtile_base::options::DPI;
use voxtile_base::{Error, Result};

const POINTS_PER_INCH: f64 = 72.0;
const INCHES_PER_METRE: f64 = 1.0 / 0.0254;

/// The memory that rendering takes: the pixels, and their compressed bytes.
pub fn memory(size: [f64; 2], dpi: u32) -> u64 {
    5 * pixels(size, dpi).map(u64::from).iter().product::<u64>()
}

pub fn pixels(size: [f64; 2], dpi: u32) -> [u32; 2] {
    size.map(|points| (points * f64::from(dpi) / POINTS_PER_INCH).ceil() as u32)
}

pub fn render(scene: &Scene, dpi: u32) -> Result<Vec<u8>> {
    let [width, height] = pixels(scene.size, dpi);
    let mut pixmap = Pixmap::new(width, height)
        .ok_or_else(|| Error::input(format_args!("the picture is too large; lower {DPI}")))?;
    pixmap.fill(Color::WHITE);
    let scale = (f64::from(dpi) / POINTS_PER_INCH) as f32;
    let mut canvas = Canvas { pixmap, page: Transform::from_scale(scale, scale) };
    scene.marks.iter().for_each(|mark| canvas.draw(mark));

    let mut rgb = canvas.pixmap.take();
    let count = rgb.len() / 4;
    (0..count).for_each(|pixel| rgb.copy_within(4 * pixel..4 * pixel + 3, 3 * pixel));
    encode(&rgb[..3 * count], [width, height], Some(dpi))
}

/// A PNG file of rows of red, green and blue.
pub fn encode(rgb: &[u8], [width, height]: [u32; 2], dpi: Option<u32>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(png::ColorType::Rgb);
    let density = dpi.map(|dpi| (f64::from(dpi) * INCHES_PER_METRE).round() as u32);
    encoder.set_pixel_dims(density.map(|each| png::PixelDimensions { xppu: each, yppu: each, unit: png::Unit::Meter }));
    let written = encoder.write_header().and_then(|mut image| {
        image.write_image_data(rgb)?;
        image.finish()
    });
    written.map_err(|cause| Error::failed(format_args!("cannot encode the picture: {cause}")))?;
    Ok(bytes)
}

struct Canvas {
    pixmap: Pixmap,
    /// From points to pixels.
    page: Transform,
}

impl Canvas {
    fn draw(&mut self, mark: &Mark) {
        match mark {
            Mark::Boxes { boxes, colour } => {
                let paint = Paint { anti_alias: false, ..paint(colour) };
                for edges in boxes {
                    let [left, top, right, bottom] = edges.map(|edge| (edge as f32 * self.page.sx).round());
                    if let Some(area) = Rect::from_ltrb(left, top, right.max(left + 1.0), bottom.max(top + 1.0)) {
                        self.pixmap.fill_rect(area, &paint, Transform::identity(), None);
                    }
                }
            }
            Mark::Polygon { points, colour } => self.fill(through(points), colour, self.page),
            Mark::Line { points, colour, width } => self.stroke(through(points), colour, *width),
            Mark::Disc { centre: [x, y], radius, colour } => {
                self.fill(PathBuilder::from_circle(*x as f32, *y as f32, *radius as f32), colour, self.page);
            }
            Mark::Image { edges, width, pixels } => self.paste(edges, *width, pixels),
            Mark::Text(text) => self.write(text),
        }
    }

    /// Gives each pixel of the page between the edges the colour of the image at its centre.
    fn paste(&mut self, edges: &[f64; 4], width: usize, pixels: &[Colour]) {
        let [left, top, right, bottom] = edges.map(|edge| (edge as f32 * self.page.sx).round() as usize);
        let nearest = |index: usize, length: usize, count: usize| (2 * index + 1) * count / (2 * length);
        let page_width = self.pixmap.width() as usize;
        let rows = self.pixmap.data_mut().as_chunks_mut::<4>().0.chunks_mut(page_width);
        for (y, row) in rows.take(bottom).skip(top).enumerate() {
            let source = &pixels[nearest(y, bottom - top, pixels.len() / width) * width..];
            for (x, pixel) in row.iter_mut().take(right).skip(left).enumerate() {
                pixel[..3].copy_from_slice(&source[nearest(x, right - left, width)]);
            }
        }
    }

    fn write(&mut self, Text { text, at: [x, y], anchor, size, colour, upward }: &Text) {
        let before = match anchor {
            Anchor::Start => 0.0,
            Anchor::Middle => text_width(text, *size) / 2.0,
            Anchor::End => text_width(text, *size),
        };
        let scale = *size as f32 / f32::from(FONT.units_per_em());
        let mut pen = (self.page.pre_translate(*x as f32, *y as f32))
            .pre_rotate(if *upward { -90.0 } else { 0.0 })
            .pre_translate(-before as f32, 0.0)
            .pre_scale(scale, -scale);
        for (glyph, advance) in glyphs(text) {
            let mut outline = Outline(PathBuilder::new());
            FONT.outline_glyph(glyph, &mut outline);
            self.fill(outline.0.finish(), colour, pen);
            pen = pen.pre_translate(advance as f32, 0.0);
        }
    }

    fn fill(&mut self, path: Option<Path>, colour: &Colour, transform: Transform) {
        if let Some(path) = path {
            self.pixmap.fill_path(&path, &paint(colour), FillRule::Winding, transform, None);
        }
    }

    fn stroke(&mut self, path: Option<Path>, colour: &Colour, width: f64) {
        let stroke =
            Stroke { width: width as f32, line_cap: LineCap::Round, line_join: LineJoin::Round, ..Stroke::default() };
        if let Some(path) = path {
            self.pixmap.stroke_path(&path, &paint(colour), &stroke, self.page, None);
        }
    }
}

fn paint(&[red, green, blue]: &Colour) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, 255);
    paint
}

fn through(points: &[Point]) -> Option<Path> {
    let (mut path, (&[x, y], rest)) = (PathBuilder::new(), points.split_first()?);
    path.move_to(x as f32, y as f32);
    rest.iter().for_each(|&[x, y]| path.line_to(x as f32, y as f32));
    path.finish()
}

struct Outline(PathBuilder);

impl ttf_parser::OutlineBuilder for Outline {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.0.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}
