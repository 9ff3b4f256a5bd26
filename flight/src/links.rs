//! The ring's gRPC streams. A simulator answers the first message on each with all of its reports,
//! and then only listens.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use scanweave_client::{Address, LinkError, Peer, Peers};
use tokio::task::JoinSet;
use tokio::time::timeout;

use crate::player::{MAX_KNOWN_PLAYERS, Player, decode, encode};
use crate::seat::Seat;

/// The longest wait for a message that is due.
const RECEIVE_TIMEOUT: Duration = Duration::from_secs(5);
/// The pause between attempts to reach players that have left.
const RECONNECT_INTERVAL: Duration = Duration::from_secs(2);
/// The most connections from other simulators that are served at once. Any more must wait.
const MAX_CONNECTIONS: usize = 2 * MAX_KNOWN_PLAYERS;

/// The next message. Fails if the link breaks, or none comes in time.
async fn receive(peer: &mut Peer) -> Result<Vec<u8>, LinkError> {
    match timeout(RECEIVE_TIMEOUT, peer.recv()).await {
        Ok(message) => Ok(message?.into()),
        Err(_) => Err(LinkError::Broken("the other simulator is silent".into())),
    }
}

/// Sends a simulator some reports, and returns all that it had. Fails if it cannot be reached, or
/// does not give a valid answer in time.
pub(crate) async fn exchange(
    address: Address,
    reports: &[Player],
) -> Result<Vec<Player>, LinkError> {
    let mut peer = address.peer().await?;
    peer.send(encode(reports).into()).await?;
    let answer = receive(&mut peer).await?;
    Ok(decode(&answer)?)
}

/// Accepts other simulators' connections, and passes their reports to the game.
pub(crate) async fn listen(mut peers: Peers, seat: &Arc<Seat>) -> Infallible {
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            peer = peers.accept(), if connections.len() < MAX_CONNECTIONS => {
                connections.spawn(serve_connection(peer, seat.clone()));
            }
            // A connection ends when the ring changes, and its error is of no interest.
            Some(_) = connections.join_next() => {}
        }
    }
}

/// Receives one simulator's reports, until it goes, falls silent or sends something invalid.
async fn serve_connection(mut peer: Peer, seat: Arc<Seat>) -> Result<Infallible, LinkError> {
    let mut message = receive(&mut peer).await?;

    // The answer goes first, so that a simulator of another release learns why it is refused.
    let answer = encode(&seat.game().reports());
    peer.send(answer.into()).await?;

    loop {
        seat.game().receive(decode(&message)?);
        message = receive(&mut peer).await?;
    }
}

/// Sends the world's state to whoever is next in the ring, at each step, and tries to win back the
/// players that have left. `own_address` has the credentials.
pub(crate) async fn send_round_ring(own_address: &Address, seat: &Seat) -> Infallible {
    tokio::select! {
        never = send_to_each_next(own_address, seat) => never,
        never = reconnect_departed(own_address, seat) => never,
    }
}

/// Keeps a link to whoever is next in the ring, and skips those that cannot be reached.
async fn send_to_each_next(own_address: &Address, seat: &Seat) -> Infallible {
    loop {
        // This cannot fail, because the seat has the sender.
        let _ = seat.steps().changed().await;
        let Some(next) = next_player(seat) else {
            continue;
        };

        if let Err(error) = send_while_next(&next, own_address, seat).await {
            tracing::warn!(
                address = next.contact.ring,
                %error,
                "cannot reach {}; closing the ring",
                next.name()
            );
            seat.game().ring.skip(next.id);
        }
    }
}

fn next_player(seat: &Seat) -> Option<Player> {
    let game = seat.game();
    game.ring.next_after(game.me.id).cloned()
}

/// The address of a player's simulator, with this simulator's credentials.
fn address_of(player: &Player, own_address: &Address) -> Result<Address, LinkError> {
    let address: Address = player.contact.ring.parse()?;
    Ok(address.like(own_address))
}

/// Sends a player the world's state at each step, for as long as that player is next in the ring.
async fn send_while_next(
    player: &Player,
    own_address: &Address,
    seat: &Seat,
) -> Result<(), LinkError> {
    let mut peer = address_of(player, own_address)?.peer().await?;
    let mut steps = seat.steps();
    while next_player(seat).is_some_and(|next| next.id == player.id) {
        // While the link is full, a message is dropped: the next step's replaces it. If the link is
        // broken, receiving fails below.
        let _ = peer.sender.try_send(encode(&seat.game().reports()).into());
        tokio::select! {
            _ = steps.changed() => {}
            answer = peer.recv() => seat.game().receive(decode(&answer?)?),
        }
    }
    Ok(())
}

/// Keeps trying the players that have left, so that a game which the network has parted becomes one
/// again.
async fn reconnect_departed(own_address: &Address, seat: &Seat) -> Infallible {
    loop {
        tokio::time::sleep(RECONNECT_INTERVAL).await;
        let Some(player) = seat.game().ring.next_departed().cloned() else {
            continue;
        };
        let Ok(address) = address_of(&player, own_address) else {
            continue;
        };

        // Its port may have gone to another game's simulator, which must be sent no reports.
        if let Ok(reports) = exchange(address, &[]).await
            && reports.iter().any(|other| other.id == player.id)
        {
            seat.game().receive(reports);
        }
    }
}
