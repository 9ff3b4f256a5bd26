//! `scanweave view`: offers a scene to a farm's viewer, and prints the page's address.

use std::path::PathBuf;
use std::time::Duration;

use scanweave_client::{Address, Error, Exhibit, ExhibitSurvey, Layout, Session, Upload};
use scanweave_proto::LinkError;
use scanweave_scene::{RenderOptions, Scene};

use crate::failure::{Failure, Outcome};
use crate::farm::{self, FarmFlags, ViewerFlags};
use crate::flags::web::WILDCARD_HOSTS;
use crate::flags::{AnimationFlags, CameraFlags, LayoutFlag, LookFlags};
use crate::input::{InputScene, check_algorithm};
use crate::{console, process};

/// The pause between calls to a master that has gone.
const RECONNECT_INTERVAL: Duration = Duration::from_millis(500);
/// The pause between asking a master whether it has a display yet.
const DISPLAY_POLL_INTERVAL: Duration = Duration::from_millis(50);

#[derive(clap::Args)]
pub(super) struct View {
    /// Model files or demos. With none, the page offers the demos, and takes files dropped on it
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    viewer: ViewerFlags,
    #[command(flatten)]
    look: LookFlags,
    #[command(flatten)]
    camera: CameraFlags,
    #[command(flatten)]
    animation: AnimationFlags,
    #[command(flatten)]
    farm: FarmFlags,
    #[command(flatten)]
    layout: LayoutFlag,
}

impl View {
    pub async fn run(self) -> Outcome {
        let options = self.look.apply(RenderOptions::default())?;
        self.layout.check(&options)?;
        if self.layout.layout().is_some() && self.inputs.is_empty() {
            return Err(Failure::input(
                "--layout is for the scene that is shown: name one, such as demo:teapots",
            ));
        }

        let mut farm = self.farm.start_with_viewer(self.viewer.clone()).await?;
        let master = farm.master.clone();
        let is_own_farm = farm.is_own();

        let mut shown = None;
        if !self.inputs.is_empty() {
            shown = Some(self.read_scene(options, &master).await?);
        }

        let serve = async {
            let url = viewer_url(&master).await?;
            match shown {
                Some(shown) if is_own_farm => shown.show_on_own_farm(&master, &url).await,
                Some(shown) => shown.show_on_remote_farm(&master, &url).await,
                None => {
                    console::print(url)?;
                    if is_own_farm {
                        // The page is served only as long as this command runs.
                        std::future::pending::<()>().await;
                    }
                    Ok(())
                }
            }
        };
        process::allow_interruption(farm.run(serve).await)
    }

    /// Reads the inputs, and works out how the viewer first shows them.
    async fn read_scene(&self, options: RenderOptions, master: &Address) -> Outcome<ShownScene> {
        let hse = options.look().hse;
        let start_survey = |first: &Scene| {
            let survey = ExhibitSurvey::new(self.camera.viewpoint(), first)?;
            check_algorithm(first, hse)?;
            Ok(survey)
        };
        let extend_survey = |survey: &mut ExhibitSurvey, scene: &Scene| {
            survey.add(scene);
            check_algorithm(scene, hse)
        };
        let inputs = &self.inputs;
        let import_options = self.look.import_options();
        let (scene, survey) =
            InputScene::read(inputs, &import_options, master, start_survey, extend_survey).await?;

        let animation = self.animation.find_in(survey.contents())?;
        let options = self
            .look
            .suit_to_scene(options, survey.contents())
            .with_animation(animation);

        let names = inputs.iter().map(|path| path.display().to_string());
        let mut exhibit = survey.exhibit(names.collect(), *options.look())?;
        exhibit.featured = true;
        exhibit.home.time = self.animation.time.unwrap_or(0.0);

        Ok(ShownScene {
            upload: scene.upload(master).await?,
            exhibit,
            options,
            layout: self.layout.layout(),
        })
    }
}

/// A scene, and all that a session needs in order to offer it to the viewer.
struct ShownScene {
    upload: Upload,
    exhibit: Exhibit,
    options: RenderOptions,
    layout: Option<Layout>,
}

impl ShownScene {
    async fn open_session(&self, master: &Address) -> Result<Session, Error> {
        let upload = self.upload.clone();
        let exhibit = self.exhibit.clone();
        Session::open_with_options(master, upload, exhibit, self.options.clone(), self.layout).await
    }

    /// Shows the scene until the session fails.
    async fn show_on_own_farm(self, master: &Address, viewer_url: &str) -> Outcome {
        let session = self.open_session(master).await?;
        console::print(viewer_url)?;

        // This master never restarts, so the scene need not be kept to be offered again.
        drop(self);
        Err(session.hold().await.into())
    }

    /// Shows the scene, and offers it again whenever the master has been away.
    async fn show_on_remote_farm(self, master: &Address, viewer_url: &str) -> Outcome {
        let mut session = self.open_session(master).await?;
        // The farm may be showing other scenes too.
        let key = scanweave_display::scene_key(session.scene());
        console::print(format_args!("{viewer_url}?scene={key}"))?;

        loop {
            match session.hold().await {
                error @ Error::Lost(_) => console::eprint(format_args!("{error}; trying again")),
                error => return Err(error.into()),
            }
            session = self.reopen_session(master).await?;
        }
    }

    /// Calls a master that has gone, until it takes the scene again or refuses it.
    async fn reopen_session(&self, master: &Address) -> Result<Session, Error> {
        let may_pass = |error: &LinkError| !matches!(error, LinkError::Refused(_));
        loop {
            tokio::time::sleep(RECONNECT_INTERVAL).await;
            if master.status().await.is_err_and(|error| may_pass(&error)) {
                continue;
            }
            match self.open_session(master).await {
                Err(Error::Lost(error) | Error::Unreachable(_, error)) if may_pass(&error) => {}
                result => return result,
            }
        }
    }
}

/// Waits for the farm to have a display, and gives the address of its page.
async fn viewer_url(master: &Address) -> Outcome<String> {
    // A master that is not there is reported at once, and is not waited for.
    farm::status(master).await?;
    let status = farm::wait_until_ready(master, 0, DISPLAY_POLL_INTERVAL).await?;

    if let Some(display) = status.display
        && let Some(url) = display.http
    {
        return Ok(replace_wildcard_host(&url, &display.address, master).await);
    }
    Err(Failure::other("the farm's display serves no viewer"))
}

/// Makes the URL of a display that listens on every address into one that a browser can open. Such
/// a display is found where workers find it, or else beside the master.
async fn replace_wildcard_host(url: &str, display: &Address, master: &Address) -> String {
    let parts = WILDCARD_HOSTS
        .iter()
        .find_map(|wildcard| url.split_once(&format!("://{wildcard}:")));
    let Some((scheme, port_and_path)) = parts else {
        return url.into();
    };

    let host = [display.host(), master.host()]
        .into_iter()
        .find(|host| !WILDCARD_HOSTS.contains(host))
        .unwrap_or("localhost");
    if scheme == "https" {
        return format!("https://{host}:{port_and_path}");
    }

    // A viewer with no token refuses names that it has not been told of.
    let numeric_host = look_up(host).await;
    let host = numeric_host.as_deref().unwrap_or(host);
    format!("http://{host}:{port_and_path}")
}

/// A host's lowest IP address, which is IPv4 if it has one, as a URL writes it.
async fn look_up(host: &str) -> Option<String> {
    let addresses = tokio::net::lookup_host(format!("{host}:0")).await.ok()?;
    let lowest = addresses.min()?;
    Some(lowest.to_string().trim_end_matches(":0").to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_display_on_every_address_is_given_by_the_masters_number() {
        let display = "0.0.0.0:1".parse().unwrap();
        let master = "localhost:2".parse().unwrap();
        assert_eq!(
            replace_wildcard_host("http://0.0.0.0:80/", &display, &master).await,
            "http://127.0.0.1:80/"
        );
        assert_eq!(
            replace_wildcard_host("http://[::1]:80/", &display, &master).await,
            "http://[::1]:80/"
        );
    }
}
