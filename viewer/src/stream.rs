//! Decides which frames one page needs: lossy ones while its view moves, and one lossless one at
//! rest. No I/O.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use scanweave_proto::{
    Exhibit, ExhibitSpec, File, Format, FrameReport, MAX_SESSION_WINDOW, Shot, ShotSpec,
};
use scanweave_scene::{
    Antialiasing, Background, Camera, Channels, DVec3, Hse, Invalid, Look, Overlay, RenderOptions,
    Size, Span, Stereo, Viewpoint,
};

use crate::messages::{FrameHeader, View};
use crate::pacer::{Pacer, QualityLevel};

/// A view that has not changed for this long is at rest.
const REST_DELAY: Duration = Duration::from_millis(120);
/// A pick draws one pixel, with a field of view of this many degrees.
const PICK_FOV: f64 = 0.05;
/// Points are this many pixels wide in a pick, so that a near miss still finds one.
const PICK_POINT_SIZE: f32 = 4.0;

/// One page's views, and the shots that have been asked for them.
#[derive(Default)]
pub(crate) struct Stream {
    pub pacer: Pacer,
    /// How many more shots may be in flight, because of the delay of the farm's links.
    pub transit_shots: usize,
    newest: Option<ReceivedView>,
    owed: Owed,
    /// The direction of a pick that is still to be asked for.
    pick: Option<DVec3>,
    /// The shots that the farm has yet to answer, by their tags, which rise.
    in_flight: BTreeMap<u64, ShotInFlight>,
    last_tag: u64,
}

struct ReceivedView {
    view: View,
    received_at: Instant,
}

/// What is still to be asked for of the newest view.
#[derive(Clone, Copy, Default, PartialEq)]
enum Owed {
    /// A lossy frame at once, and then the lossless one.
    MovingAndStill,
    /// The lossless frame, once the view is at rest.
    Still,
    #[default]
    Nothing,
}

struct ShotInFlight {
    purpose: Purpose,
    algorithm: Hse,
}

impl ShotInFlight {
    fn is_pick(&self) -> bool {
        matches!(self.purpose, Purpose::Pick { .. })
    }
}

/// Why a shot was asked for.
enum Purpose {
    /// To be shown on the page.
    Show {
        view_id: u64,
        size: Size,
        /// `None` for the lossless frame.
        level: Option<QualityLevel>,
    },
    /// To find the depth of what lies along a ray, whose direction is a unit vector.
    Pick { eye: DVec3, direction: DVec3 },
}

/// What a page is sent for a finished shot.
pub(crate) enum Reply {
    /// A whole binary message.
    Frame(Vec<u8>),
    /// The point that a pick hit, if it hit anything.
    Picked(Option<[f64; 3]>),
}

impl Stream {
    /// The newest view that the page has sent.
    pub fn view(&self) -> Option<&View> {
        self.newest.as_ref().map(|newest| &newest.view)
    }

    pub fn set_view(&mut self, view: View, now: Instant) {
        self.newest = Some(ReceivedView {
            view,
            received_at: now,
        });
        self.owed = Owed::MovingAndStill;
    }

    /// Makes the next shot a pick in this direction from the eye.
    pub fn pick(&mut self, direction: DVec3) {
        self.pick = Some(direction);
    }

    /// Forgets the shots of a session that has ended.
    pub fn restart(&mut self) {
        self.in_flight.clear();
        self.owed = Owed::MovingAndStill;
    }

    /// The hidden-surface algorithm that the farm is drawing with. It is that of the oldest shot
    /// in flight, since the master begins no shot with another algorithm until that one is done.
    pub fn algorithm_being_drawn(&self) -> Option<Hse> {
        let oldest = self.in_flight.values().next()?;
        Some(oldest.algorithm)
    }

    /// When the lossless frame will be due, if nothing else happens first.
    pub fn still_due_at(&self) -> Option<Instant> {
        let newest = self.newest.as_ref()?;
        let is_next = self.owed == Owed::Still && self.in_flight.is_empty() && self.pacer.is_idle();
        is_next.then(|| newest.received_at + REST_DELAY)
    }

    /// The next shot to ask for, if any is due and both the farm and the page can take it.
    ///
    /// # Errors
    ///
    /// Fails if the view's camera or options are out of range. No more of its frames are then due.
    pub fn next_shot(
        &mut self,
        exhibit: &ExhibitSpec,
        now: Instant,
    ) -> Result<Option<ShotSpec>, Invalid> {
        if !self.has_capacity() {
            return Ok(None);
        }

        let shot = self.take_due_shot(exhibit, now);
        if shot.is_err() {
            self.owed = Owed::Nothing;
        }
        shot
    }

    /// Whether both the farm and the page can take another shot.
    fn has_capacity(&self) -> bool {
        // The master may skip a shot that has to wait, if a newer one comes. That suits a moving
        // frame, but not a pick.
        if self.in_flight.values().any(ShotInFlight::is_pick) {
            return false;
        }

        let transit_shots = self
            .transit_shots
            .min(MAX_SESSION_WINDOW - Shot::MAX_IN_FLIGHT);
        let being_drawn = self.in_flight.len().saturating_sub(transit_shots);
        being_drawn < Shot::MAX_IN_FLIGHT && self.pacer.has_capacity(being_drawn)
    }

    fn take_due_shot(
        &mut self,
        exhibit: &ExhibitSpec,
        now: Instant,
    ) -> Result<Option<ShotSpec>, Invalid> {
        let Some(ReceivedView { view, .. }) = &self.newest else {
            return Ok(None);
        };
        let pick = self.pick.take();
        let still = DraftShot::still(view, exhibit)?;

        let draft = if let Some(direction) = pick {
            // The pick may overtake a frame that is in flight, which is then not shown.
            if !self.in_flight.is_empty() && self.owed == Owed::Nothing {
                self.owed = Owed::Still;
            }
            still.into_pick(direction)
        } else if self.owed == Owed::MovingAndStill {
            self.owed = Owed::Still;
            still.into_moving(view.id, self.pacer.level())
        } else if self.still_due_at().is_some_and(|time| time <= now) {
            self.owed = Owed::Nothing;
            still
        } else {
            return Ok(None);
        };
        let camera = draft.camera(exhibit.exhibit(), view.time)?;
        draft.options.check()?;

        self.last_tag += 1;
        let in_flight = ShotInFlight {
            purpose: draft.purpose,
            algorithm: draft.options.look().hse,
        };
        self.in_flight.insert(self.last_tag, in_flight);
        Ok(Some(ShotSpec {
            tag: self.last_tag,
            options: draft.options,
            camera,
            picture: draft.picture,
            moves: Vec::new(),
            overlay: Overlay::default(),
        }))
    }

    /// What to send to the page for a finished shot. A frame that a newer one has overtaken is
    /// dropped.
    pub fn finish(&mut self, files: &[File], report: &FrameReport, now: Instant) -> Option<Reply> {
        let shot = self.in_flight.remove(&report.tag)?;
        // Earlier frames have been skipped, or are too old to show.
        self.in_flight.retain(|&tag, _| tag > report.tag);
        let file = &files.first()?.data;

        match shot.purpose {
            Purpose::Pick { eye, direction } => {
                // The file is an array of one depth, which is 0 where nothing was drawn.
                let depth = f64::from(f32::from_le_bytes(*file.last_chunk()?));
                let point = (depth > 0.0).then(|| (eye + direction * depth).to_array());
                Some(Reply::Picked(point))
            }
            Purpose::Show {
                view_id,
                size,
                level,
            } => {
                let header = FrameHeader {
                    view_id,
                    is_final: level.is_none(),
                    size,
                    deal: report.deal.as_ref()?,
                };
                self.pacer.sent(now, level);
                Some(Reply::Frame(header.with_image(file)))
            }
        }
    }
}

/// A shot that has not been checked yet. Each begins as a view's lossless frame.
struct DraftShot {
    eye: DVec3,
    target: DVec3,
    /// The rest of the camera.
    viewpoint: Viewpoint,
    options: RenderOptions,
    picture: Option<Format>,
    purpose: Purpose,
}

impl DraftShot {
    /// The lossless frame of a view.
    fn still(view: &View, exhibit: &ExhibitSpec) -> Result<Self, Invalid> {
        let options = view.options(exhibit.options().clone())?;
        let [near, far] = exhibit.exhibit().planes;
        Ok(Self {
            eye: view.eye.into(),
            target: view.target.into(),
            viewpoint: Viewpoint {
                up: Some(view.up.into()),
                fov: Some(view.fov),
                near,
                far,
                orthographic: view.ortho,
                ..Viewpoint::default()
            },
            picture: Some(Format::Png),
            purpose: Purpose::Show {
                view_id: view.id,
                size: options.look().size,
                level: None,
            },
            options,
        })
    }

    /// Makes it a JPEG that is quick to draw and to send.
    fn into_moving(self, view_id: u64, level: QualityLevel) -> Self {
        let look = *self.options.look();
        let mut size = level.scale(look.size);
        if look.stereo != Stereo::Off {
            size.width = size.width.next_multiple_of(2 * Span::STEP);
        }

        // Points and lines shrink with the picture, but not to less than a pixel.
        let scale = size.height as f32 / look.size.height as f32;
        let shrink = |pixels: f32| (pixels * scale).max(pixels.min(1.0));
        let mut options = self
            .options
            .with_size(size)
            .with_antialiasing(Antialiasing::Off)
            .with_point_size(shrink(look.point_size))
            .with_line_width(shrink(look.line_width));

        // A JPEG has no alpha.
        if look.background == Background::Transparent {
            options = options.with_background(Look::default().background);
        }

        Self {
            options,
            picture: Some(Format::Jpeg {
                quality: level.jpeg_quality(),
            }),
            purpose: Purpose::Show {
                view_id,
                size,
                level: Some(level),
            },
            ..self
        }
    }

    /// Makes it the depth of one pixel, seen in a direction from the eye.
    fn into_pick(self, direction: DVec3) -> Self {
        let mut eye = self.eye;
        let mut target = self.target;
        let mut direction = direction.normalize_or_zero();
        if self.viewpoint.orthographic {
            // The ray runs along the view axis, through the same place beside the target.
            let axis = target - eye;
            let aside = direction * (axis.length_squared() / direction.dot(axis)) - axis;
            eye += aside;
            target += aside;
            direction = axis.normalize_or_zero();
        }

        let options = self
            .options
            .with_size(Size {
                width: 1,
                height: 1,
            })
            .with_antialiasing(Antialiasing::Off)
            .with_arrays(Channels {
                depth: true,
                ..Channels::default()
            })
            .with_stereo(Stereo::Off)
            .with_point_size(PICK_POINT_SIZE);
        Self {
            eye,
            target: eye + direction * eye.distance(target),
            viewpoint: Viewpoint {
                up: None,
                fov: Some(PICK_FOV),
                orthographic: false,
                ..self.viewpoint
            },
            options,
            picture: None,
            purpose: Purpose::Pick { eye, direction },
        }
    }

    fn camera(&self, exhibit: &Exhibit, time: f64) -> Result<Camera, Invalid> {
        let camera = self
            .viewpoint
            .camera_at(&exhibit.setting, self.eye, self.target)?;
        Ok(Camera { time, ..camera })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::test_support::{exhibit, read_view};

    fn set_view(stream: &mut Stream, extra_keys: Value) {
        stream.set_view(read_view(extra_keys).unwrap(), Instant::now());
    }

    #[test]
    fn a_shot_has_the_exhibits_options_and_the_views_overrides() {
        let exhibit = exhibit(RenderOptions::default().with_light(Some(DVec3::X)));
        let mut stream = Stream::default();
        set_view(&mut stream, json!({ "options": { "exposure": 2 } }));

        let shot = stream.next_shot(&exhibit, Instant::now()).unwrap().unwrap();
        assert_eq!(shot.options.look().light, Some(DVec3::X));
        assert_eq!(shot.options.look().exposure, 2.0);
        assert_eq!(shot.check(), Ok(()));
    }

    #[test]
    fn distance_allows_more_shots_and_those_that_the_master_skips_are_forgotten() {
        let exhibit = exhibit(RenderOptions::default());
        let mut stream = Stream {
            transit_shots: 2,
            ..Stream::default()
        };
        let mut tags = Vec::new();
        for _ in 0..9 {
            set_view(&mut stream, json!({}));
            let shot = stream.next_shot(&exhibit, Instant::now()).unwrap();
            tags.extend(shot.map(|shot| shot.tag));
        }
        assert_eq!(tags, [1, 2, 3, 4]);

        for tag in [1, 2, 4] {
            let report = FrameReport {
                tag,
                ..FrameReport::default()
            };
            stream.finish(&[], &report, Instant::now());
        }
        assert!(stream.in_flight.is_empty());
    }

    #[test]
    fn options_that_are_out_of_range_are_refused_once() {
        let exhibit = exhibit(RenderOptions::default());
        let mut stream = Stream::default();
        set_view(&mut stream, json!({ "options": { "exposure": 99 } }));

        assert!(stream.next_shot(&exhibit, Instant::now()).is_err());
        let later = Instant::now() + 2 * REST_DELAY;
        assert_eq!(stream.next_shot(&exhibit, later), Ok(None));
    }

    #[test]
    fn the_algorithm_being_drawn_is_that_of_the_oldest_shot() {
        let exhibit = exhibit(RenderOptions::default());
        let mut stream = Stream::default();
        for name in ["painter", "bsp"] {
            set_view(&mut stream, json!({ "hse": name }));
            stream.next_shot(&exhibit, Instant::now()).unwrap().unwrap();
        }
        assert_eq!(stream.algorithm_being_drawn(), Some(Hse::Painter));
    }
}
