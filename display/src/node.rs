//! A display's life: it joins the master, takes the workers' bands, and reports whole frames.

use std::convert::Infallible;
use std::path::PathBuf;
use std::sync::Arc;

use scanweave_encode::EncodeError;
use scanweave_proto::{
    Address, BandMessage, Call, DisplayCommand, DisplayInfo, DisplayReport, File, FileKind, Format, Link,
    LinkError, Listener, Nothing, rejoin,
};
use tokio::sync::{Mutex, Notify, mpsc};
use tokio::task::JoinSet;

use crate::latest::Latest;
use crate::loom::{Loom, Woven};
use crate::viewer::{self, Hub, Web};

/// Bands that may wait for the loom. Workers' links wait when it is full.
const BANDS: usize = 16;
/// No band is taken while this many frames are being encoded.
const MAX_ENCODING: usize = 16;
/// Further calls from workers are dropped.
const MAX_LINKS: usize = 4096;

/// How a display runs.
#[derive(Debug)]
pub struct Options {
    /// The master's address.
    pub master: Address,
    /// How to serve the viewer, if at all.
    pub web: Option<Web>,
    /// The folder in which the last job's last frame is kept.
    pub data: Option<PathBuf>,
}

/// Runs a display until the future is dropped. It fails only if it cannot use its data folder.
pub async fn run(listener: Listener, options: Options) -> std::io::Result<Infallible> {
    let Options { master, web, data } = options;
    let url =
        web.as_ref().map(|web| web.socket.local_addr().map(|at| format!("http://{at}/"))).transpose()?;
    let (latest, (bands, arrivals)) = (Arc::new(Latest::open(data)?), mpsc::channel(BANDS));
    let info = DisplayInfo { address: listener.address().clone(), http: url };
    let hub = Arc::new(Hub::new(master.clone(), latest.clone()));
    let _web = web.map(|web| viewer::start(web, hub.clone()));
    let display = Display { info, hub, latest, arrivals: Mutex::new(arrivals), job_ended: Notify::new() };
    tokio::select! {
        never = rejoin(&master, || display.attend(&master)) => never,
        never = answer(listener, bands) => never,
        never = display.keep_last_frames() => never,
    }
}

async fn answer(mut listener: Listener, bands: mpsc::Sender<BandMessage>) -> ! {
    let mut links = JoinSet::new();
    loop {
        tokio::select! {
            Some(_) = links.join_next() => {}
            call = listener.accept() => match call {
                Call::Pixels(link) if links.len() < MAX_LINKS => drop(links.spawn(take_bands(link, bands.clone()))),
                _ => tracing::warn!("dropped a call"),
            },
        }
    }
}

async fn take_bands(mut link: Link<Nothing, BandMessage>, bands: mpsc::Sender<BandMessage>) {
    while let Ok(message) = link.recv().await
        && (!message.acknowledge || link.send(Nothing).await.is_ok())
        && bands.send(message).await.is_ok()
    {}
}

struct Display {
    info: DisplayInfo,
    hub: Arc<Hub>,
    latest: Arc<Latest>,
    /// Held by the current membership.
    arrivals: Mutex<mpsc::Receiver<BandMessage>>,
    job_ended: Notify,
}

impl Display {
    async fn keep_last_frames(&self) -> ! {
        loop {
            self.job_ended.notified().await;
            self.latest.save().await;
        }
    }

    /// One membership of the farm, until the link to the master ends.
    async fn attend(&self, master: &Address) -> Result<Infallible, LinkError> {
        let ended = self.serve(master).await;
        self.hub.board.set_status(None);
        ended
    }

    async fn serve(&self, master: &Address) -> Result<Infallible, LinkError> {
        let mut link = master.join_display().await?;
        link.send(DisplayReport::Hello(self.info.clone())).await?;
        let (mut loom, mut encoders, mut arrivals) =
            (Loom::default(), JoinSet::new(), self.arrivals.lock().await);
        loop {
            let reports = tokio::select! {
                command = link.recv() => self.obey(command?, &mut loom),
                Some(encoded) = encoders.join_next() => encoded.map_err(|error| LinkError::Broken(error.to_string()))?,
                Some(band) = arrivals.recv(), if encoders.len() < MAX_ENCODING => self.weave(band, &mut loom, &mut encoders),
            };
            for report in reports {
                link.send(report).await?;
            }
        }
    }

    fn obey(&self, command: DisplayCommand, loom: &mut Loom) -> Vec<DisplayReport> {
        match command {
            DisplayCommand::Open { job, live } => {
                loom.open(job, live);
                vec![DisplayReport::Opened(job)]
            }
            DisplayCommand::Close(job) => {
                if loom.close(job) {
                    self.job_ended.notify_one();
                }
                Vec::new()
            }
            DisplayCommand::Status(status) => {
                self.hub.board.set_status(Some(status));
                Vec::new()
            }
        }
    }

    fn weave(
        &self,
        band: BandMessage,
        loom: &mut Loom,
        encoders: &mut JoinSet<Vec<DisplayReport>>,
    ) -> Vec<DisplayReport> {
        let job = band.key.job;
        self.hub.board.count(&band.cost);
        match loom.add(band) {
            Err(error) => {
                return vec![DisplayReport::Failed(job, format!("a worker sent a bad band: {error}"))];
            }
            Ok(None) => {}
            Ok(Some(woven)) => {
                if !woven.live {
                    self.latest.set(woven.buffer.clone());
                }
                if woven.brief.files() == 0 {
                    return vec![DisplayReport::Frame(job, woven.report)];
                }
                let failed = move |error: EncodeError| vec![DisplayReport::Failed(job, error.to_string())];
                encoders.spawn_blocking(move || encode(woven).unwrap_or_else(failed));
            }
        }
        Vec::new()
    }
}

fn encode(woven: Woven) -> Result<Vec<DisplayReport>, EncodeError> {
    let Woven { job, buffer, report, brief, .. } = woven;
    let picture = match brief.picture {
        Some(Format::Png) => Some(buffer.to_png()?),
        Some(Format::Jpeg { quality }) => Some(buffer.to_jpeg(quality)?),
        None => None,
    };
    let frame = report.frame;
    let file = |kind, data: Option<Vec<u8>>| {
        Some(DisplayReport::File(job, File { frame, kind, data: data?.into() }))
    };
    let files = [
        file(FileKind::Picture, picture),
        file(FileKind::Depth, brief.depth_file.then(|| buffer.depth_to_npy()).flatten()),
    ];
    Ok(files.into_iter().flatten().chain([DisplayReport::Frame(job, report)]).collect())
}
