//! Decides which frames one page needs: lossy ones while its view moves, and one lossless one at rest. No I/O.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use scanweave_proto::{Exhibit, File, Format, FrameReport, Shot};
use scanweave_scene::{
    Antialiasing, Background, Camera, DVec3, Invalid, Look, Size, Span, Stereo, Viewpoint,
};

use super::messages::{self, View};
use super::pacer::Pacer;

/// A view that has not changed for this long is at rest.
const REST: Duration = Duration::from_millis(120);

/// Why a shot was asked for.
enum Purpose {
    /// With the level of a lossy frame.
    Show {
        id: u64,
        size: Size,
        level: Option<usize>,
    },
    /// With the eye, and the unit vector along which depth is measured.
    Pick([DVec3; 2]),
}

/// What is still to be asked for of the current view.
#[derive(Clone, Copy, Default, PartialEq)]
enum Owed {
    Both,
    Still,
    #[default]
    Nothing,
}

pub(super) enum Reply {
    Frame(Vec<u8>),
    Picked(Option<[f64; 3]>),
}

#[derive(Default)]
pub(super) struct Stream {
    pub pacer: Pacer,
    /// The newest view, and when it came.
    view: Option<(View, Instant)>,
    owed: Owed,
    pick: Option<DVec3>,
    drawing: HashMap<u64, Purpose>,
    last_tag: u64,
    last_shown: u64,
}

impl Stream {
    pub fn view(&self) -> Option<&View> {
        self.view.as_ref().map(|(view, _)| view)
    }

    pub fn set_view(&mut self, view: View, now: Instant) {
        (self.view, self.owed) = (Some((view, now)), Owed::Both);
    }

    pub fn pick(&mut self, direction: DVec3) {
        self.pick = Some(direction);
    }

    /// Forgets the shots of a session that has ended.
    pub fn restart(&mut self) {
        self.drawing.clear();
        self.owed = Owed::Both;
    }

    /// When the lossless frame will be due, if nothing else happens first.
    pub fn rests_at(&self) -> Option<Instant> {
        let is_quiet = self.owed == Owed::Still && self.drawing.is_empty() && self.pacer.is_idle();
        self.view
            .as_ref()
            .filter(|_| is_quiet)
            .map(|(_, since)| *since + REST)
    }

    /// The next shot to ask for, if any is due and there is room for it.
    pub fn next_shot(&mut self, exhibit: &Exhibit, now: Instant) -> Result<Option<Shot>, Invalid> {
        let has_room =
            self.drawing.len() < Shot::MAX_IN_FLIGHT && self.pacer.has_room(self.drawing.len());
        let Some((view, _)) = self.view.as_ref().filter(|_| has_room) else {
            return Ok(None);
        };
        let (mut eye, mut target, [near, far]) = (
            DVec3::from(view.eye),
            DVec3::from(view.target),
            exhibit.planes,
        );
        let mut viewpoint = Viewpoint {
            up: Some(view.up.into()),
            fov: Some(view.fov),
            near,
            far,
            orthographic: view.ortho,
            ..Viewpoint::default()
        };
        let mut look = view.look(exhibit.look)?;
        let (picture, purpose) = if let Some(direction) = self.pick.take() {
            (look.size, look.antialiasing, look.data.depth) = (
                Size {
                    width: 1,
                    height: 1,
                },
                Antialiasing::Off,
                true,
            );
            (look.stereo, look.point_size, viewpoint.orthographic) = (Stereo::Off, 4.0, false);
            let (mut ray, axis) = (direction.normalize_or_zero(), target - eye);
            if view.ortho {
                // The ray runs along the view axis, through the same place beside the target.
                let aside = ray * (axis.length_squared() / ray.dot(axis)) - axis;
                (eye, target, ray) = (eye + aside, target + aside, axis.normalize_or_zero());
            }
            (target, viewpoint.up, viewpoint.fov) =
                (eye + ray * eye.distance(target), None, Some(0.05));
            (None, Purpose::Pick([eye, ray]))
        } else if self.owed == Owed::Both {
            let (level, mut size, quality) = self.pacer.moving(look.size);
            if look.stereo != Stereo::Off {
                size.width = size.width.next_multiple_of(2 * Span::STEP);
            }
            let scale = size.height as f32 / look.size.height as f32;
            [look.point_size, look.line_width] =
                [look.point_size, look.line_width].map(|it| (it * scale).max(it.min(1.0)));
            (self.owed, look.size, look.antialiasing) = (Owed::Still, size, Antialiasing::Off);
            if look.background == Background::Transparent {
                look.background = Look::default().background;
            }
            (
                Some(Format::Jpeg { quality }),
                Purpose::Show {
                    id: view.id,
                    size,
                    level: Some(level),
                },
            )
        } else if self.rests_at().is_some_and(|time| time <= now) {
            self.owed = Owed::Nothing;
            (
                Some(Format::Png),
                Purpose::Show {
                    id: view.id,
                    size: look.size,
                    level: None,
                },
            )
        } else {
            return Ok(None);
        };
        let camera = viewpoint
            .camera_at(&exhibit.setting, eye, target)
            .inspect_err(|_| self.owed = Owed::Nothing)?;
        let camera = Camera {
            time: view.time,
            ..camera
        };
        self.last_tag += 1;
        self.drawing.insert(self.last_tag, purpose);
        Ok(Some(Shot {
            tag: self.last_tag,
            picture,
            ..Shot::new(look, camera)
        }))
    }

    /// What to send to the page for a finished frame. One that a newer frame has overtaken is dropped.
    pub fn finish(&mut self, files: &[File], report: &FrameReport, now: Instant) -> Option<Reply> {
        let (purpose, data) = (self.drawing.remove(&report.tag)?, &files.first()?.data);
        match purpose {
            Purpose::Pick([eye, ray]) => {
                let depth = f64::from(f32::from_le_bytes(*data.last_chunk()?));
                Some(Reply::Picked(
                    (depth > 0.0).then(|| (eye + ray * depth).to_array()),
                ))
            }
            Purpose::Show { .. } if report.tag < self.last_shown => None,
            Purpose::Show { id, size, level } => {
                let frame = messages::frame(id, level.is_none(), size, report.deal.as_ref()?, data);
                self.last_shown = report.tag;
                self.pacer.sent(now, level);
                Some(Reply::Frame(frame))
            }
        }
    }
}
