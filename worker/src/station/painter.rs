//! What the stations of the painter's algorithm do with a frame.

use std::sync::Arc;

use scanweave_proto::Task;
use scanweave_render::{Frame, SortedRun};
use scanweave_scene::{Invalid, Stage};

use super::outflow::{Sending, Step};
use super::{Docket, Inflow, Stop};
use crate::share::{self, Model};

impl Docket {
    fn frame(&self, model: &Model) -> Result<Arc<Frame>, Invalid> {
        self.frame
            .get_or_init(|| model.frame(&self.order, &[]).map(Arc::new))
            .clone()
    }
}

impl Inflow<'_> {
    /// The sorters are the first stations, so a sorter's index is that of its share.
    pub(super) async fn sort(&mut self, docket: &Arc<Docket>) -> Result<(), Stop> {
        let (order, shared, model) = (&docket.order, docket.clone(), self.site.model.clone());
        let (share, shares) = (
            self.site.tap.station as usize,
            self.site
                .stations
                .iter()
                .filter(|it| it.task == Task::Sort)
                .count(),
        );
        let sorted = self.site.submit(order, move |renderer, laps| {
            let run = renderer.sort(&*shared.frame(&model)?, share, shares);
            laps.lap_tiles(renderer);
            Ok(run)
        });
        let (own, (theirs, _)) = (self.collect(sorted).await?, self.receive(order).await?);
        let merged = self.site.submit(order, move |_, laps| {
            let merged = SortedRun::from_bytes(&theirs)?.merge(&own).to_bytes();
            laps.lap(Stage::Merge);
            Ok(vec![merged.into()])
        });
        self.push(Step::Send(
            Sending {
                frame: order.key.frame,
                ends: true,
                heir: Some(0),
            },
            merged,
        ))
        .await
    }

    pub(super) async fn paint(&mut self, docket: &Arc<Docket>) -> Result<(), Stop> {
        let (order, shared, model) = (&docket.order, docket.clone(), self.site.model.clone());
        let own = order
            .deal
            .regions(order.spec.look().size, self.site.outlet.worker);
        let (pieces, (run, _)) = (
            share::pieces(order.spec.look(), own, self.site.worker.pool.threads),
            self.receive(order).await?,
        );
        let sending = Sending {
            frame: order.key.frame,
            ends: true,
            heir: pieces.is_empty().then_some(0),
        };
        self.push(Step::Pass(sending, vec![run.clone()])).await?;
        let ready = self.site.submit(order, move |_, laps| {
            let frame = shared.frame(&model)?;
            frame.set_order(SortedRun::from_bytes(&run)?);
            laps.lap(Stage::Link);
            Ok(frame)
        });
        let frame = self.collect(ready).await?;
        for (number, piece) in (0..).zip(pieces) {
            let frame = frame.clone();
            self.deliver(order, number, move |renderer, _| {
                Ok(renderer.draw(&frame, &piece))
            })
            .await?;
        }
        Ok(())
    }
}
