//! `scanweave view`.

use std::path::PathBuf;
use std::time::Duration;

use scanweave_client::{Address, Error, Exhibit, ExhibitSurvey, Layout, Session, Upload};
use scanweave_proto::LinkError;
use scanweave_scene::{Channels, Look, Scene};

use crate::failure::{Context, Failure, Outcome};
use crate::farm::{self, Place, Viewer};
use crate::flags::{AnimationFlags, CameraFlags, LayoutFlag, LookFlags};
use crate::input::{Source, check_algorithm};
use crate::process;

/// The pause between attempts to reach a master that has gone.
const RETRY: Duration = Duration::from_millis(500);

#[derive(clap::Args)]
pub(super) struct View {
    /// Model files or demos. With none, the page offers the demos, and takes files dropped on it
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    viewer: Viewer,
    #[command(flatten)]
    look: LookFlags,
    #[command(flatten)]
    camera: CameraFlags,
    #[command(flatten)]
    animation: AnimationFlags,
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    layout: LayoutFlag,
}

impl View {
    pub async fn run(self) -> Outcome {
        let look = self.look.look(Look::default().size, Channels::default())?;
        let layout = self.layout.layout();
        layout.map_or(Ok(()), |layout| layout.check(look.hse))?;
        if layout.is_some() && self.inputs.is_empty() {
            return Err(Failure::input(
                "--layout is for the scene that is shown: name one, such as demo:teapots",
            ));
        }
        let mut farm = self.place.start(Some(self.viewer)).await?;
        let (master, is_own) = (farm.master.clone(), farm.is_own());
        let mut shown = None;
        if !self.inputs.is_empty() {
            let names = self
                .inputs
                .iter()
                .map(|path| path.display().to_string())
                .collect();
            let begin = |first: &Scene| {
                check_algorithm(first, look.hse)
                    .and(Ok(ExhibitSurvey::new(self.camera.viewpoint(), first)?))
            };
            let add = |survey: &mut ExhibitSurvey, scene: &Scene| {
                survey.add(scene);
                check_algorithm(scene, look.hse)
            };
            let (scene, survey) =
                Source::read(self.inputs, self.look.options(), &master, begin, add).await?;
            let look = Look {
                animation: self.animation.choose(survey.contents())?,
                ..self.look.suit(look, survey.contents())
            };
            let mut exhibit = Exhibit {
                featured: true,
                ..survey.exhibit(names, look)?
            };
            exhibit.home.time = self.animation.time.unwrap_or(0.0);
            shown = Some((scene.upload(&master).await?, exhibit));
        }
        farm.run(async {
            let url = viewer_url(&master).await?;
            let Some((scene, exhibit)) = shown else {
                process::print(url)?;
                return if is_own {
                    std::future::pending().await
                } else {
                    Ok(())
                };
            };
            let session =
                Session::open_with(&master, scene.clone(), Some(exhibit.clone()), layout).await?;
            let query = if is_own {
                String::new()
            } else {
                format!("?scene={}", scanweave_display::scene_key(session.scene()))
            };
            process::print(format_args!("{url}{query}"))?;
            if is_own {
                drop(scene);
                return Err(session.hold().await.into());
            }
            Err(keep_showing(session, &master, &scene, &exhibit, layout)
                .await
                .into())
        })
        .await
        // Ctrl-C is how a view is meant to end.
        .or_else(|failure| {
            if failure.is_interruption() {
                Ok(())
            } else {
                Err(failure)
            }
        })
    }
}

/// Holds a scene on a farm, and offers it again whenever the master has been away.
async fn keep_showing(
    mut session: Session,
    master: &Address,
    scene: &Upload,
    exhibit: &Exhibit,
    layout: Option<Layout>,
) -> Error {
    loop {
        match session.hold().await {
            error @ Error::Lost(_) => process::tell(format_args!("{error}; trying again")),
            error => return error,
        }
        session = loop {
            tokio::time::sleep(RETRY).await;
            if master
                .status()
                .await
                .is_err_and(|error| !matches!(error, LinkError::Refused(_)))
            {
                continue;
            }
            match Session::open_with(master, scene.clone(), Some(exhibit.clone()), layout).await {
                Ok(session) => break session,
                Err(Error::Lost(error) | Error::Unreachable(_, error))
                    if !matches!(error, LinkError::Refused(_)) => {}
                Err(error) => return error,
            }
        };
    }
}

async fn viewer_url(master: &Address) -> Outcome<String> {
    master
        .status()
        .await
        .context(format_args!("cannot reach the master at {master}"))?;
    let display = farm::wait_for(master, 0, Duration::from_millis(50))
        .await?
        .display;
    let found = display.and_then(|display| Some((display.http?, display.address)));
    let (url, address) =
        found.ok_or_else(|| Failure::other("the farm's display serves no viewer"))?;
    Ok(reachable(&url, [&address, master]).await)
}

/// A display that listens on every address is found where workers find it, or else beside the master.
async fn reachable(url: &str, nodes: [&Address; 2]) -> String {
    const ANY: [&str; 2] = ["0.0.0.0", "[::]"];
    let Some((scheme, port)) = ANY
        .iter()
        .find_map(|any| url.split_once(&format!("://{any}:")))
    else {
        return url.into();
    };
    let host = nodes
        .map(Address::host)
        .into_iter()
        .find(|host| !ANY.contains(host))
        .unwrap_or("localhost");
    if scheme == "https" {
        return format!("https://{host}:{port}");
    }
    // A viewer with no token refuses names that it has not been told of.
    let found = tokio::net::lookup_host(format!("{host}:0"))
        .await
        .ok()
        .and_then(Iterator::min);
    let host = found.map_or(host.into(), |at| {
        at.to_string().trim_end_matches(":0").to_owned()
    });
    format!("http://{host}:{port}")
}

#[cfg(test)]
mod tests {
    #[tokio::test]
    async fn a_display_on_every_address_is_given_by_the_masters_number() {
        let [display, master] =
            ["0.0.0.0:1", "localhost:2"].map(|address| address.parse().unwrap());
        assert_eq!(
            super::reachable("http://0.0.0.0:80/", [&display, &master]).await,
            "http://127.0.0.1:80/"
        );
        assert_eq!(
            super::reachable("http://[::1]:80/", [&display, &master]).await,
            "http://[::1]:80/"
        );
    }
}
