//! The ring's gRPC streams. A simulator answers the first message on each with all that it knows, and then only listens.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use scanweave_client::{Address, LinkError, Peer, Peers};
use tokio::task::JoinSet;
use tokio::time::timeout;

use crate::player::{MAX_KNOWN, Player, decode, encode};
use crate::seat::Seat;

/// The longest wait for a message that is due.
const PATIENCE: Duration = Duration::from_secs(5);
/// The pause between calls to players that have left.
const SEEKING: Duration = Duration::from_secs(2);

async fn receive(peer: &mut Peer) -> Result<Vec<u8>, LinkError> {
    let message = timeout(PATIENCE, peer.recv()).await;
    Ok(message
        .map_err(|_| LinkError::Broken("the other simulator is silent".into()))??
        .into())
}

/// Tells a simulator some news, and returns what it knows.
pub(crate) async fn ask(address: Address, news: &[Player]) -> Result<Vec<Player>, LinkError> {
    let mut peer = address.peer().await?;
    peer.send(encode(news).into()).await?;
    Ok(decode(&receive(&mut peer).await?)?)
}

pub(crate) async fn listen(mut peers: Peers, seat: &Arc<Seat>) -> Infallible {
    let mut callers = JoinSet::new();
    loop {
        tokio::select! {
            peer = peers.accept(), if callers.len() < 2 * MAX_KNOWN => drop(callers.spawn(hear(peer, seat.clone()))),
            Some(_) = callers.join_next() => {}
        }
    }
}

async fn hear(mut peer: Peer, seat: Arc<Seat>) -> Result<Infallible, LinkError> {
    let mut message = receive(&mut peer).await?;
    // The answer goes first, so that a caller of another release learns why it is refused.
    let news = encode(&seat.game().news());
    peer.send(news.into()).await?;
    loop {
        seat.game().hear(decode(&message)?);
        message = receive(&mut peer).await?;
    }
}

/// Sends the world's state to whoever is next, at each step. `own` has the credentials.
pub(crate) async fn pass_on(own: &Address, seat: &Seat) -> Infallible {
    let passing = async {
        loop {
            seat.steps().changed().await.ok();
            let Some(next) = next(seat) else { continue };
            if let Err(error) = tell(&next, own, seat).await {
                tracing::warn!(address = next.contact.ring, %error, "cannot reach {}; closing the ring", next.name());
                seat.game().ring.pass_over(next.id);
            }
        }
    };
    tokio::select! {
        never = passing => never,
        never = seek(own, seat) => never,
    }
}

fn next(seat: &Seat) -> Option<Player> {
    let game = seat.game();
    game.ring.next_after(game.me.id).cloned()
}

fn address_of(player: &Player, own: &Address) -> Result<Address, LinkError> {
    Ok(player.contact.ring.parse::<Address>()?.like(own))
}

/// Goes on while that player is next.
async fn tell(player: &Player, own: &Address, seat: &Seat) -> Result<(), LinkError> {
    let (mut peer, mut steps) = (address_of(player, own)?.peer().await?, seat.steps());
    while next(seat).is_some_and(|next| next.id == player.id) {
        // While the link is full, news is dropped: the next step's replaces it.
        peer.sender
            .try_send(encode(&seat.game().news()).into())
            .ok();
        tokio::select! {
            _ = steps.changed() => {}
            answer = peer.recv() => seat.game().hear(decode(&answer?)?),
        }
    }
    Ok(())
}

/// Calls those that have left, so that a game which the network has parted becomes one again.
async fn seek(own: &Address, seat: &Seat) -> Infallible {
    loop {
        tokio::time::sleep(SEEKING).await;
        let Some(player) = seat.game().ring.next_departed().cloned() else {
            continue;
        };
        let Ok(address) = address_of(&player, own) else {
            continue;
        };
        // Its port may have gone to another game's simulator, which must hear nothing.
        if let Ok(news) = ask(address, &[]).await
            && news.iter().any(|other| other.id == player.id)
        {
            seat.game().hear(news);
        }
    }
}
