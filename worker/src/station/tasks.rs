//! What the stations of the pipeline, the tree and the shards do with a frame.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use scanweave_proto::{BandCost, BandMessage, Order, Task};
use scanweave_render::relay::{self, Batch, CookedTriangles, DrawInput, Polygons};
use scanweave_render::{Frame, Renderer};
use scanweave_scene::{Band, Hse, Invalid, Region, Size, Stage};

use super::outflow::{Sending, Step};
use super::{Inflow, Laps, Promise, Stop};
use crate::share;

/// A scan converter draws the facets that it has gathered when they take this many bytes.
const MAX_GATHERED: usize = 32 << 20;
/// Samples pass from shard to shard in parts of this size, so a worker never holds a whole frame of them.
const MERGED: Size = Size {
    width: 240,
    height: 64,
};

fn to_bytes(words: Vec<u32>) -> Bytes {
    struct Words(Vec<u32>);
    impl AsRef<[u8]> for Words {
        fn as_ref(&self) -> &[u8] {
            bytemuck::cast_slice(&self.0)
        }
    }
    Bytes::from_owner(Words(words))
}

/// CookedTriangles as they came. The first thread to need them reads them.
#[derive(Default)]
struct Gathered {
    messages: Vec<Bytes>,
    facets: OnceLock<Result<Vec<Arc<CookedTriangles>>, Invalid>>,
}

impl Gathered {
    fn subject(&self, frame: &Frame) -> Result<DrawInput<'_>, Invalid> {
        let read = || {
            self.messages
                .iter()
                .map(|data| CookedTriangles::from_bytes(frame, data).map(Arc::new))
                .collect()
        };
        self.facets
            .get_or_init(read)
            .as_deref()
            .map(DrawInput::CookedTriangles)
            .map_err(Invalid::clone)
    }
}

/// Some regions to draw, and the samples that they have already.
struct Piece {
    frame: Arc<Frame>,
    regions: Vec<Region>,
    /// Without these, the worker's shard is drawn.
    gathered: Option<Arc<Gathered>>,
    beneath: Bytes,
}

impl Piece {
    fn subject(&self, laps: &mut Laps) -> Result<DrawInput<'_>, Invalid> {
        let subject = self
            .gathered
            .as_ref()
            .map_or(Ok(DrawInput::Scene), |gathered| {
                gathered.subject(&self.frame)
            });
        laps.lap(Stage::Link);
        subject
    }

    fn merge(self, renderer: &mut Renderer, laps: &mut Laps) -> Result<Bytes, Invalid> {
        let samples = renderer.merge(
            &self.frame,
            &self.regions,
            self.subject(laps)?,
            &self.beneath,
        );
        laps.lap_tiles(renderer);
        samples.map(to_bytes)
    }
}

impl Inflow<'_> {
    pub(super) async fn draw(&mut self, order: &Order) -> Result<(), Stop> {
        let (task, size) = (self.site.station().task, order.spec.look().size);
        let hse = order.spec.look().hse;
        if hse != Hse::ZBuffer {
            return Err(Invalid(format!(
                "this layout is built on the Z-buffer: {} runs in chain or frames",
                hse.name()
            ))
            .into());
        }
        // A scan converter draws lines, points and spheres by itself.
        let draws = task == Task::Scan && self.site.model.scene.features().non_triangles;
        let culls = draws || matches!(task, Task::Geometry { first: 0, .. } | Task::Merge);
        let rows = Vec::from_iter(culls.then_some(0..size.height));
        let (copy, model) = (order.clone(), self.site.model.clone());
        let prepared = self.site.submit(order, move |_, laps| {
            model.frame(&copy, &rows).inspect(|_| laps.lap(Stage::Cull))
        });
        let (frame, mut bands) = (Arc::new(self.collect(prepared).await?), 0..u32::MAX);
        if task == Task::Merge {
            return self.merge(order, &frame).await;
        }
        for sweep in relay::sweeps(order.spec.look()) {
            match task {
                Task::Geometry { first, end } => {
                    self.geometry(order, &frame, &sweep, first..end).await?
                }
                Task::Split(node) => self.split(order, &frame, &sweep, node as usize).await?,
                Task::Scan => self.scan(order, &frame, &sweep, &mut bands).await?,
                _ => return Err(Invalid(format!("a station cannot draw {task}")).into()),
            }
        }
        Ok(())
    }

    /// The source's next polygons, until a sweep ends.
    async fn next(&mut self, order: &Order) -> Result<Option<Bytes>, Stop> {
        self.receive(order)
            .await
            .map(|(data, ends)| (!ends).then_some(data))
    }

    async fn send(&mut self, order: &Order, made: Promise<Vec<Bytes>>) -> Result<(), Stop> {
        self.push(Step::Send(
            Sending {
                frame: order.key.frame,
                ends: false,
                heir: None,
            },
            made,
        ))
        .await
    }

    async fn end_sweep(&mut self, order: &Order, heir: Option<usize>) -> Result<(), Stop> {
        self.push(Step::Pass(
            Sending {
                frame: order.key.frame,
                ends: true,
                heir,
            },
            vec![Bytes::new()],
        ))
        .await
    }

    async fn geometry(
        &mut self,
        order: &Order,
        frame: &Arc<Frame>,
        sweep: &Region,
        steps: Range<u32>,
    ) -> Result<(), Stop> {
        let mut batch = Batch::default();
        loop {
            let input = if steps.start == 0 {
                frame.batch_after(&batch, sweep).map(Input::Batch)
            } else {
                self.next(order).await?.map(Input::Polygons)
            };
            let Some(input) = input else {
                return self.end_sweep(order, Some(0)).await;
            };
            if let Input::Batch(next) = &input {
                batch = next.clone();
            }
            let (frame, sweep, steps) = (frame.clone(), sweep.clone(), steps.clone());
            let made = self.site.submit(order, move |renderer, laps| {
                Ok(vec![input.run(renderer, &frame, &sweep, steps, laps)?])
            });
            self.send(order, made).await?;
        }
    }

    async fn split(
        &mut self,
        order: &Order,
        frame: &Arc<Frame>,
        sweep: &Region,
        node: usize,
    ) -> Result<(), Stop> {
        let sides = [1, 2].map(|side| {
            order
                .deal
                .branch(order.spec.look().size, 2 * node + side)
                .meet(sweep)
        });
        while let Some(data) = self.next(order).await? {
            let (frame, sides) = (frame.clone(), sides.clone());
            let made = self.site.submit(order, move |_, laps| {
                let facets = CookedTriangles::from_bytes(&frame, &data)?;
                laps.lap(Stage::Link);
                let pieces = sides.map(|side| {
                    side.map(|side| facets.within(&frame, &side))
                        .unwrap_or_default()
                });
                laps.lap(Stage::Split);
                let data = pieces.map(|facets| to_bytes(facets.to_words()));
                laps.lap(Stage::Link);
                Ok(data.into())
            });
            self.send(order, made).await?;
        }
        self.end_sweep(order, sides.iter().position(Option::is_some))
            .await
    }

    async fn scan(
        &mut self,
        order: &Order,
        frame: &Arc<Frame>,
        sweep: &Region,
        bands: &mut Range<u32>,
    ) -> Result<(), Stop> {
        let own = order
            .deal
            .regions(order.spec.look().size, self.site.outlet.worker);
        let pieces = share::pieces(
            order.spec.look(),
            own.iter().filter_map(|region| region.meet(sweep)).collect(),
            self.site.worker.pool.threads,
        );
        let (mut samples, mut messages, mut bytes) =
            (vec![Bytes::new(); pieces.len()], Vec::new(), 0);
        let over = |messages, samples: Vec<Bytes>| {
            let gathered = Some(Arc::new(Gathered {
                messages,
                ..Gathered::default()
            }));
            let piece = move |(regions, beneath): (&Vec<_>, _)| Piece {
                frame: frame.clone(),
                regions: regions.clone(),
                gathered: gathered.clone(),
                beneath,
            };
            pieces.iter().zip(samples).map(piece).collect::<Vec<_>>()
        };
        while let Some(data) = self.next(order).await? {
            self.push(Step::Pass(
                Sending {
                    frame: order.key.frame,
                    ends: false,
                    heir: None,
                },
                vec![data.clone()],
            ))
            .await?;
            bytes += data.len().max(1024);
            messages.push(data);
            if bytes > MAX_GATHERED {
                let pieces =
                    over(std::mem::take(&mut messages), std::mem::take(&mut samples)).into_iter();
                for merged in pieces
                    .map(|piece| {
                        self.site
                            .submit(order, |renderer, laps| piece.merge(renderer, laps))
                    })
                    .collect::<Vec<_>>()
                {
                    samples.push(self.collect(merged).await?);
                }
                bytes = 0;
            }
        }
        self.end_sweep(order, pieces.is_empty().then_some(0))
            .await?;
        for (piece, number) in over(messages, samples).into_iter().zip(bands) {
            self.shade(order, piece, number).await?;
        }
        Ok(())
    }

    async fn merge(&mut self, order: &Order, frame: &Arc<Frame>) -> Result<(), Stop> {
        let (parts, is_last) = (
            Region::grid(order.spec.look().size, MERGED),
            self.site.listeners().next().is_none(),
        );
        let count = parts.len() as u32;
        for (number, part) in (0..).zip(parts) {
            let piece = Piece {
                frame: frame.clone(),
                regions: vec![part],
                gathered: None,
                beneath: self.receive(order).await?.0,
            };
            if is_last {
                self.shade(order, piece, number).await?;
            } else {
                let merged = self.site.submit(order, |renderer, laps| {
                    Ok(vec![piece.merge(renderer, laps)?])
                });
                let sending = Sending {
                    frame: order.key.frame,
                    ends: true,
                    heir: (number + 1 == count).then_some(0),
                };
                self.push(Step::Send(sending, merged)).await?;
            }
        }
        Ok(())
    }

    async fn shade(&mut self, order: &Order, piece: Piece, number: u32) -> Result<(), Stop> {
        self.deliver(order, number, move |renderer, laps| {
            renderer.finish(
                &piece.frame,
                &piece.regions,
                piece.subject(laps)?,
                &piece.beneath,
            )
        })
        .await
    }

    /// Queues the drawing of a band for the display.
    pub(super) async fn deliver(
        &mut self,
        order: &Order,
        number: u32,
        draw: impl FnOnce(&mut Renderer, &mut Laps) -> Result<Band, Invalid> + Send + 'static,
    ) -> Result<(), Stop> {
        let (key, spec, outlet) = (order.key, order.spec.clone(), self.site.outlet.clone());
        let overlay = order.overlay_for(number);
        let shaded = self.site.submit(order, move |renderer, laps| {
            let band = draw(renderer, laps)?;
            laps.lap_tiles(renderer);
            let mut message = outlet.ready(BandMessage::new(
                key,
                spec,
                number,
                band,
                BandCost {
                    drawing: laps.times.total(),
                    ..BandCost::default()
                },
            ));
            message.overlay = overlay;
            laps.lap(Stage::Link);
            Ok(message)
        });
        self.push(Step::Deliver(shaded)).await
    }
}

/// What some steps of geometry begin with.
enum Input {
    Batch(Batch),
    Polygons(Bytes),
}

impl Input {
    fn run(
        self,
        renderer: &mut Renderer,
        frame: &Frame,
        sweep: &Region,
        steps: Range<u32>,
        laps: &mut Laps,
    ) -> Result<Bytes, Invalid> {
        let (mut polygons, stage) = match self {
            Self::Batch(batch) => (renderer.transform(frame, sweep, &batch), Stage::Transform),
            Self::Polygons(data) => (Polygons::from_bytes(frame, &data)?, Stage::Link),
        };
        laps.lap(stage);
        for plane in (0..6).filter(|plane| steps.contains(&(plane + 1))) {
            polygons.clip(frame, plane as usize);
        }
        laps.lap(Stage::Clip);
        let facets = (steps.end == Task::STEPS)
            .then(|| renderer.cook(frame, sweep, &polygons))
            .inspect(|_| laps.lap(Stage::Cook));
        let words = facets.map_or_else(|| polygons.to_words(), |facets| facets.to_words());
        laps.lap(Stage::Link);
        Ok(to_bytes(words))
    }
}
