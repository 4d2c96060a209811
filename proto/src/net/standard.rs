//! The standard gRPC services that every server has: health and reflection. Every server also logs
//! the orders that it gets, and shares itself between its clients.

use std::sync::LazyLock;

use axum::{extract::Request, middleware, routing::any};
use tonic::{codegen::Service, service::Routes};
use tonic_reflection::server::{Builder, Error};

use super::{admission, order_log};

const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// Most processes are never asked, and so save the time and the memory for its index.
static REFLECTION: LazyLock<Routes> = LazyLock::new(|| {
    reflection().inspect_err(|error| tracing::error!(%error, "no reflection")).unwrap_or_default()
});

pub(super) fn with_services(routes: Routes) -> Routes {
    let reflect = any(|request: Request| REFLECTION.clone().call(request));
    let router = routes.add_service(tonic_health::server::health_reporter().1).into_axum_router();
    router
        .layer(middleware::from_fn(order_log::grpc::log))
        .route("/grpc.reflection.v1.ServerReflection/{*method}", reflect.clone())
        .route("/grpc.reflection.v1alpha.ServerReflection/{*method}", reflect)
        .layer(middleware::from_fn_with_state(
            admission::grpc::Queues::new(),
            admission::grpc::admit,
        ))
        .into()
}

fn reflection() -> Result<Routes, Error> {
    let builder = || {
        Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    Ok(Routes::new(builder().build_v1()?).add_service(builder().build_v1alpha()?))
}
