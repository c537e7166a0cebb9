//! The table of the methods of `saea.v1`, with the role that each needs and its handler.
//!
//! To add a method, declare it in `proto/saea/v1`, write its handler, and add a row here.

use prost::Message;

use super::codec::{Handler, decode, only_request, only_response};
use super::{by_hand, studies, workers};
use crate::net::Role;

pub(super) const STUDIES_SERVICE: &str = "saea.v1.StudiesService";
pub(super) const WORKERS_SERVICE: &str = "saea.v1.WorkersService";

/// Makes a [`Handler`] from an `async fn(&Arc<Service>, Request) -> Result<Response, Status>`.
macro_rules! unary {
    ($handler:path) => {
        |service, requests| {
            Box::pin(async move {
                let response = $handler(&service, decode(only_request(requests).await?)?).await?;
                Ok(only_response(response.encode_to_vec()))
            })
        }
    };
}

const STUDIES_METHODS: &[(&str, Role, Handler)] = &[
    ("CreateStudy", Role::User, unary!(studies::create_study)),
    ("GetStudy", Role::ReadOnly, unary!(studies::get_study)),
    ("ListStudies", Role::ReadOnly, unary!(studies::list_studies)),
    ("UpdateStudy", Role::User, unary!(studies::update_study)),
    ("DeleteStudy", Role::User, unary!(studies::delete_study)),
    ("WatchStudy", Role::ReadOnly, |service, it| Box::pin(studies::watch_study(service, it))),
    ("ListEvaluations", Role::ReadOnly, unary!(studies::list_evaluations)),
    ("GetEvaluation", Role::ReadOnly, unary!(studies::get_evaluation)),
    ("AddEvaluations", Role::User, unary!(studies::add_evaluations)),
    ("ImportTable", Role::User, unary!(studies::import_table)),
    ("QueueEvaluation", Role::User, unary!(studies::queue_evaluation)),
    ("AskEvaluation", Role::User, unary!(by_hand::ask_evaluation)),
    ("TellEvaluation", Role::User, unary!(by_hand::tell_evaluation)),
];

const WORKERS_METHODS: &[(&str, Role, Handler)] = &[
    ("Register", Role::Worker, unary!(workers::register)),
    ("Pull", Role::Worker, unary!(workers::pull)),
    ("Heartbeat", Role::Worker, unary!(workers::heartbeat)),
    ("Report", Role::Worker, |service, it| Box::pin(workers::report(service, it))),
    ("Leave", Role::Worker, unary!(workers::leave)),
    ("ListWorkers", Role::ReadOnly, unary!(workers::list_workers)),
    ("DrainWorkers", Role::User, unary!(workers::drain_workers)),
];

pub(super) struct Method {
    pub(super) role: Role,
    pub(super) handler: Handler,
    /// `None` stands for gRPC's usual limit.
    pub(super) max_request_bytes: Option<usize>,
}

/// The method of a request's `path`, such as `/saea.v1.WorkersService/Pull`.
pub(super) fn find(path: &str) -> Option<Method> {
    let (service, name) = path.strip_prefix('/')?.split_once('/')?;
    let (methods, max_request_bytes) = match service {
        // An import is one large request.
        STUDIES_SERVICE => (STUDIES_METHODS, Some(saea_proto::MAX_REQUEST_BYTES)),
        WORKERS_SERVICE => (WORKERS_METHODS, None),
        _ => return None,
    };
    let &(_, role, handler) = methods.iter().find(|(known, ..)| *known == name)?;
    Some(Method { role, handler, max_request_bytes })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_has_exactly_the_methods_of_the_protocol() {
        let files = prost_types::FileDescriptorSet::decode(saea_proto::v1::DESCRIPTORS).unwrap();
        let mut count = 0;
        for service in files.file.iter().flat_map(|file| &file.service) {
            for method in &service.method {
                let path = format!("/saea.v1.{}/{}", service.name(), method.name());
                assert!(find(&path).is_some(), "{path} has no handler");
                count += 1;
            }
        }
        assert_eq!(count, STUDIES_METHODS.len() + WORKERS_METHODS.len());
    }
}
