//! Keeps a worker or a display calling its master.

use std::convert::Infallible;
use std::time::Duration;

use crate::{Address, LinkError};

/// The pause before a node calls its master again.
const RETRY_PAUSE: Duration = Duration::from_millis(200);
/// The pause before a node calls a master that has refused it.
const REFUSAL_PAUSE: Duration = Duration::from_secs(5);

/// Calls `join` again and again, with a pause between, so that nodes may start in any order.
///
/// `join` joins the master, and works for it until the link ends. Each call looks the master's name
/// up afresh.
pub async fn rejoin<Membership>(master: &Address, join: impl Fn() -> Membership) -> !
where
    Membership: Future<Output = Result<Infallible, LinkError>>,
{
    let mut last_error = None;
    loop {
        let Err(error) = join().await;
        metrics::counter!("scanweave_reconnects_total").increment(1);
        if last_error.as_ref() != Some(&error) {
            tracing::warn!(%master, %error, "no link to the master; trying again");
        }

        let pause = match error {
            LinkError::Refused(_) => REFUSAL_PAUSE,
            _ => RETRY_PAUSE,
        };
        tokio::time::sleep(pause).await;
        last_error = Some(error);
    }
}
