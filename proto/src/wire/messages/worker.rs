//! The wire form of what the master and a worker say to each other.

use std::sync::Arc;
use std::time::Duration;

use scanweave_scene::{Invalid, PICTURE_VERSION, Region, Shard, Size, require};

use crate::wire::pb::{worker_command, worker_report};
use crate::wire::values::{costs, failure, ids, region, status};
use crate::wire::versions::{NODE_PROTOCOL, check_node};
use crate::wire::{Message, pb, required, sanitize};
use crate::{
    Address, JobAttempt, Order, OrderRoute, OrderSource, Plan, SceneAssignment, WorkerCommand,
    WorkerReport,
};

impl Message for WorkerReport {
    type Wire = pb::WorkerReport;

    fn to_wire(self) -> Self::Wire {
        use worker_report::{
            Claim, FetchFailed, Fetching, Hello, Kind, LinkLost, RelayLost, SceneFailed,
        };

        let kind = match self {
            Self::Hello {
                info,
                shared_machine,
            } => Kind::Hello(Hello {
                protocol: NODE_PROTOCOL,
                picture_version: PICTURE_VERSION,
                worker: Some(info.into()),
                shared_machine,
            }),
            Self::Ready(plan) => Kind::Ready(plan.into()),
            Self::LinkLost { plan, reason } => Kind::LinkLost(LinkLost {
                plan: plan.into(),
                reason,
            }),
            Self::RelayLost {
                attempt,
                plan,
                source,
                reason,
            } => Kind::RelayLost(RelayLost {
                job: attempt.to_wire(),
                plan: plan.into(),
                source,
                reason,
            }),
            Self::Fetching {
                attempt,
                arrived,
                missing,
            } => Kind::Fetching(Fetching {
                job: attempt.to_wire(),
                arrived,
                missing,
            }),
            Self::FetchFailed {
                attempt,
                from_master,
                reason,
            } => Kind::FetchFailed(FetchFailed {
                job: attempt.to_wire(),
                from_master,
                reason,
            }),
            Self::Loaded(attempt) => Kind::Loaded(attempt.to_wire()),
            Self::SceneFailed(attempt, failed) => Kind::SceneFailed(SceneFailed {
                job: attempt.to_wire(),
                cause: failure::cause_to_wire(failed.cause),
                reason: failed.reason,
            }),
            Self::SceneLacking(attempt, reason) => Kind::SceneLacking(SceneFailed {
                job: attempt.to_wire(),
                reason,
                ..SceneFailed::default()
            }),
            Self::Claim {
                key,
                time_per_thread,
            } => Kind::Claim(Claim {
                job: key.attempt.to_wire(),
                plan: key.plan.into(),
                frame: key.frame,
                spent_ns: costs::duration_to_wire(time_per_thread),
            }),
            Self::Alive => Kind::Alive(pb::Nothing {}),
            Self::Pong => Kind::Pong(pb::Nothing {}),
            Self::Draining => Kind::Draining(pb::Nothing {}),
        };
        pb::WorkerReport { kind: Some(kind) }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        use worker_report::Kind;

        Ok(match required(wire.kind)? {
            Kind::Hello(hello) => {
                check_node(hello.protocol, hello.picture_version)?;
                Self::Hello {
                    info: status::worker_from_wire(required(hello.worker)?)?,
                    shared_machine: hello.shared_machine,
                }
            }
            Kind::Ready(plan) => Self::Ready(plan.into()),
            Kind::LinkLost(lost) => Self::LinkLost {
                plan: lost.plan.into(),
                reason: sanitize(&lost.reason),
            },
            Kind::RelayLost(lost) => {
                let attempt = JobAttempt::from_wire(lost.job);
                Self::RelayLost {
                    attempt,
                    plan: lost.plan.into(),
                    source: lost.source,
                    reason: sanitize(&lost.reason),
                }
            }
            Kind::Fetching(fetching) => Self::Fetching {
                attempt: JobAttempt::from_wire(fetching.job),
                arrived: fetching.arrived,
                missing: fetching.missing,
            },
            Kind::FetchFailed(failed) => Self::FetchFailed {
                attempt: JobAttempt::from_wire(failed.job),
                from_master: failed.from_master,
                reason: sanitize(&failed.reason),
            },
            Kind::Loaded(attempt) => Self::Loaded(JobAttempt::from_wire(attempt)),
            Kind::SceneFailed(failed) => {
                let attempt = JobAttempt::from_wire(failed.job);
                Self::SceneFailed(attempt, failure::from_wire(&failed.reason, failed.cause))
            }
            Kind::SceneLacking(failed) => {
                let attempt = JobAttempt::from_wire(failed.job);
                Self::SceneLacking(attempt, sanitize(&failed.reason))
            }
            Kind::Claim(claim) => {
                let key = ids::frame_key_from_wire(claim.job, claim.plan, claim.frame);
                Self::Claim {
                    key,
                    time_per_thread: costs::duration_from_wire(claim.spent_ns),
                }
            }
            Kind::Alive(_) => Self::Alive,
            Kind::Pong(_) => Self::Pong,
            Kind::Draining(_) => Self::Draining,
        })
    }
}

impl Message for WorkerCommand {
    type Wire = pb::WorkerCommand;

    fn to_wire(self) -> Self::Wire {
        use worker_command::{Grant, Kind, Listen, Load, Share};

        let kind = match self {
            Self::Plan(plan) => Kind::Plan(plan_to_wire(plan)),
            Self::Load(attempt, assignment) => Kind::Load(Load {
                job: attempt.to_wire(),
                scene: ids::chunk_id_to_wire(assignment.scene),
                source: source_to_wire(assignment.source),
                shard: assignment.shard.map(|Shard(bits)| bits.into()),
            }),
            Self::Listen(source) => Kind::Listen(Listen {
                number: source.id.into(),
                tree: source.route == OrderRoute::Tree,
                source: source_to_wire(source.address),
            }),
            Self::Draw(order) => Kind::Draw(Arc::unwrap_or_clone(order).to_wire()),
            Self::Share { order, pass_on } => Kind::Share(Share {
                order: Some(Arc::unwrap_or_clone(order).to_wire()),
                pass_down_tree: pass_on.map(|route| route == OrderRoute::Tree),
            }),
            Self::Grant(key, areas) => Kind::Grant(Grant {
                job: key.attempt.to_wire(),
                plan: key.plan.into(),
                frame: key.frame,
                areas: areas.iter().flat_map(region::to_wire).collect(),
            }),
            Self::Release(attempt) => Kind::Release(attempt.to_wire()),
            Self::Ping => Kind::Ping(pb::Nothing {}),
            Self::LimitMemory(bytes) => Kind::LimitMemory(bytes),
        };
        pb::WorkerCommand { kind: Some(kind) }
    }

    fn from_wire(wire: Self::Wire) -> Result<Self, Invalid> {
        use worker_command::Kind;

        Ok(match required(wire.kind)? {
            Kind::Plan(plan) => Self::Plan(plan_from_wire(plan)?),
            Kind::Load(load) => {
                let assignment = SceneAssignment {
                    scene: ids::chunk_id_from_wire(&load.scene)?,
                    shard: load.shard.map(|bits| Shard(bits.into())),
                    source: source_from_wire(&load.source)?,
                };
                Self::Load(JobAttempt::from_wire(load.job), assignment)
            }
            Kind::Listen(listen) => Self::Listen(OrderSource {
                id: listen.number.into(),
                route: route_from_wire(listen.tree),
                address: source_from_wire(&listen.source)?,
            }),
            Kind::Draw(order) => Self::Draw(Arc::new(Order::from_wire(order)?)),
            Kind::Share(share) => Self::Share {
                order: Arc::new(Order::from_wire(required(share.order)?)?),
                pass_on: share.pass_down_tree.map(route_from_wire),
            },
            Kind::Grant(grant) => {
                let key = ids::frame_key_from_wire(grant.job, grant.plan, grant.frame);
                Self::Grant(key, areas_from_wire(&grant.areas)?)
            }
            Kind::Release(attempt) => Self::Release(JobAttempt::from_wire(attempt)),
            Kind::Ping(_) => Self::Ping,
            Kind::LimitMemory(bytes) => Self::LimitMemory(bytes),
        })
    }
}

fn plan_to_wire(plan: Plan) -> worker_command::Plan {
    worker_command::Plan {
        number: plan.id.into(),
        worker: plan.worker,
        display: plan.display.to_string(),
        patience_ms: plan.ping_timeout.as_millis() as u32,
    }
}

fn plan_from_wire(wire: worker_command::Plan) -> Result<Plan, Invalid> {
    Ok(Plan {
        id: wire.number.into(),
        worker: wire.worker,
        display: wire.display.parse()?,
        ping_timeout: Duration::from_millis(wire.patience_ms.into()),
    })
}

/// Writes the address of a worker, or nothing for the master.
fn source_to_wire(source: Option<Address>) -> String {
    match source {
        Some(address) => address.to_string(),
        None => String::new(),
    }
}

fn source_from_wire(wire: &str) -> Result<Option<Address>, Invalid> {
    if wire.is_empty() {
        Ok(None)
    } else {
        Ok(Some(wire.parse()?))
    }
}

fn route_from_wire(is_tree: bool) -> OrderRoute {
    if is_tree {
        OrderRoute::Tree
    } else {
        OrderRoute::Chain
    }
}

/// Reads a grant's areas, which have four edges each.
fn areas_from_wire(edges: &[u32]) -> Result<Vec<Region>, Invalid> {
    let are_few_enough = edges.len() <= 4 * WorkerCommand::MAX_AREAS;
    require!(
        are_few_enough && edges.iter().all(|edge| *edge <= Size::MAX_SIDE),
        "a grant is too large"
    );

    let (areas, _) = edges.as_chunks();
    Ok(areas.iter().copied().map(region::from_wire).collect())
}
