//! The stations of the painter's algorithm: some sort the polygons, and the rest paint them.

use std::sync::Arc;

use scanweave_proto::Task;
use scanweave_render::SortedRun;
use scanweave_scene::Stage;

use super::context::{SharedOrder, Stop};
use super::inflow::Inflow;
use super::outflow::{FIRST_LISTENER, RelayHeader};

/// Does a [`Task::Sort`]: sorts this station's share of a frame's polygons, merges them with its
/// source's run, and passes the longer run on.
pub(super) async fn sort(inflow: &mut Inflow<'_>, shared: &Arc<SharedOrder>) -> Result<(), Stop> {
    let context = inflow.context;
    let order = &shared.accepted.order;

    // The sorters are the first stations, so a sorter's index is that of its share.
    let share = context.key.station as usize;
    let sorters = context
        .stations
        .iter()
        .filter(|station| station.task == Task::Sort);
    let share_count = sorters.count();

    let shared = shared.clone();
    let sorting = context.submit(order, move |renderer, timer| {
        let frame = shared.shared_frame()?;
        let run = renderer.sort_share(&frame, share, share_count);
        timer.charge_drawing(renderer);
        Ok(run)
    });
    let own_run = inflow.wait_for(sorting).await?;
    let source_run = inflow.receive(order).await?.data;

    let merging = context.submit(order, move |_, timer| {
        let merged = SortedRun::from_bytes(&source_run)?
            .merge(&own_run)
            .to_bytes();
        timer.charge(Stage::Merge);
        Ok(vec![merged.into()])
    });
    inflow
        .relay_when_made(RelayHeader::ending(order, FIRST_LISTENER), merging)
        .await
}

/// Does a [`Task::Paint`]: passes on the run of all the polygons, and paints the worker's own
/// regions in its order.
pub(super) async fn paint(inflow: &mut Inflow<'_>, shared: &Arc<SharedOrder>) -> Result<(), Stop> {
    let context = inflow.context;
    let accepted = &shared.accepted;
    let order = &accepted.order;
    let bands = accepted.split(accepted.dealt_regions(), &context.worker.pool);
    let run = inflow.receive(order).await?.data;

    // The costs go to the display with this station's bands, if it has any.
    let costs_to = if bands.is_empty() {
        FIRST_LISTENER
    } else {
        None
    };
    inflow
        .relay(RelayHeader::ending(order, costs_to), run.clone())
        .await?;

    let ordered = shared.clone();
    let preparing = context.submit(order, move |_, timer| {
        let frame = ordered.shared_frame()?;
        frame.set_painting_order(SortedRun::from_bytes(&run)?);
        timer.charge(Stage::Link);
        Ok(())
    });
    inflow.wait_for(preparing).await?;

    // If the frame is evicted between bands, the next one sorts it again, into the same order.
    for (number, regions) in (0..).zip(bands) {
        let shared = shared.clone();
        inflow
            .deliver(order, number, move |renderer, _| {
                let frame = shared.shared_frame()?;
                Ok(renderer.draw(&frame, &regions))
            })
            .await?;
    }
    Ok(())
}
