//! Options that travel as JSON, in place of a look.

use scanweave_scene::{Look, RenderOptions, Size};

use super::{assert_refused, samples};
use crate::wire::{Message, pb};
use crate::{JobRequest, JobSpec};

/// A submitted job whose look has been replaced by some JSON.
fn submit_with_json(json: &str) -> pb::JobRequest {
    samples::edited_submit(|submit| {
        submit.look = None;
        submit.options = json.into();
    })
}

#[test]
fn a_job_may_give_options_as_json_in_place_of_a_look() {
    let wire = submit_with_json(r#"{"size": "40x30", "wireframe": true}"#);
    let Ok(JobRequest::Submit { job, .. }) = JobRequest::from_wire(wire) else {
        panic!("the job was refused");
    };

    let size = Size {
        width: 40,
        height: 30,
    };
    let expected = RenderOptions::default()
        .with_size(size)
        .with_wireframe(true);
    assert_eq!(job.options, expected);
    assert_eq!(JobSpec::from_bytes(&job.to_bytes()), Ok(job));
}

#[test]
fn options_that_could_be_misread_are_refused() {
    let with_both = samples::edited_submit(|submit| {
        submit.look = Some(Look::default().into());
        submit.options = "{}".into();
    });
    assert_refused(JobRequest::from_wire(with_both), "not both");

    let too_long = " ".repeat(1 << 17);
    for (json, reason) in [
        ("", "a required field is missing"),
        (r#"{"glow": true}"#, "no option \"glow\""),
        (r#"{"line-width": 999}"#, "line width is 999"),
        (&too_long, "bytes"),
    ] {
        assert_refused(JobRequest::from_wire(submit_with_json(json)), reason);
    }
}
