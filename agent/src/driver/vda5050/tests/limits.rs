//! Keeping to the factsheet.

use serde_json::{Value, json};

use super::{
    super::memory::Memory,
    rig::{Rig, keys, kind, nodes, route, supporting},
};

fn limited(limits: Value) -> Rig {
    let mut rig = Rig::with("", json!({"protocolLimits": limits}));
    let zigzag = (0..12).map(|step| [f64::from(step) / 3.0, f64::from(step % 2)]);
    rig.route = route(&Vec::from_iter(zigzag));
    rig
}

/// Drives the whole path, and returns each order with the time at which it came.
fn drive(rig: &mut Rig) -> Vec<(f64, Value)> {
    let mut orders = Vec::new();
    rig.permit(100.0, false);
    for step in 1..1000 {
        if let Some(order) = rig.sent(0.1) {
            rig.accept(&order);
            orders.push((rig.now, order));
        }
        if step % 5 == 0 && rig.state["nodeStates"] != json!([]) {
            rig.pass_node();
        }
        let most = rig.master.dialect.factsheet.state_edges.unwrap_or(usize::MAX);
        assert!(rig.state["nodeStates"].as_array().unwrap().len() <= most);
        rig.tell(json!({}));
    }
    assert_eq!(
        (rig.report().progress, rig.report().at_permit),
        (rig.route.path.length(), Some(true))
    );
    orders
}

#[test]
fn the_first_order_waits_for_the_factsheet_but_not_for_ever() {
    let mut rig = Rig::unheard("", Memory::default());
    rig.tell(json!({}));
    rig.permit(2.0, false);
    assert_eq!(Vec::from_iter(rig.messages(0.0).iter().map(kind)), ["factsheetRequest"]);
    assert_eq!([0.5, 0.6].map(|after| rig.kind_sent(after)), ["", "order"]);
}

#[test]
fn orders_keep_to_the_interval_and_to_the_lengths_of_arrays_and_messages() {
    let orders = drive(&mut limited(
        json!({"timing": {"minOrderInterval": 2}, "maxArrayLens": {"order.nodes": 3}}),
    ));
    assert_eq!(orders.len(), 6);
    assert!(orders.windows(2).all(|pair| pair[1].0 - pair[0].0 >= 2.0));
    assert!(orders.iter().all(|(_, order)| order["nodes"].as_array().unwrap().len() <= 3));
    assert!(drive(&mut limited(json!({"maxArrayLens": {"state.nodeStates": 3}}))).len() > 3);
    let orders =
        drive(&mut limited(json!({"maximumStringLengths": {"maximumMessageLength": 1500}})));
    assert!(orders.iter().all(|(_, order)| order.to_string().len() <= 1500));
}

#[test]
fn a_repeat_keeps_to_the_interval_too() {
    let mut rig = limited(json!({"timing": {"minimumOrderInterval": 2}}));
    rig.order(1.0);
    assert_eq!([1.9, 0.4].map(|after| rig.kind_sent(after)), ["", "order"]);
}

#[test]
fn ids_are_short_or_numbers_if_they_must_be() {
    for (strings, longest) in [(json!({"idLen": 3}), 3), (json!({"idNumericalOnly": true}), 8)] {
        let limits = json!({"maxStringLens": strings, "maxArrayLens": {"order.edges": 2}});
        for (_, order) in drive(&mut limited(limits)) {
            let ids = [
                &order["orderId"],
                &order["nodes"][0]["nodeId"],
                &order["nodes"][1]["nodeId"],
                &order["edges"][0]["edgeId"],
            ];
            let ids = ids.map(|id| id.as_str().unwrap());
            assert!(
                ids.iter().all(|id| id.len() <= longest && id.parse::<u32>().is_ok()),
                "{ids:?}"
            );
        }
    }
}

#[test]
fn a_restarted_agent_knows_what_the_numbers_stand_for() {
    let factsheet = json!({"protocolLimits": {"maxStringLens": {"idNumericalOnly": true}}});
    let (old, order) = Rig::with("", factsheet.clone()).under_way();
    let stored = serde_json::to_string(&old.master.memory).unwrap();
    let mut rig = Rig::unheard("", serde_json::from_str(&stored).unwrap()).heard(factsheet);
    rig.tell(old.state);
    let update = rig.order(4.0);
    assert_eq!((&update["nodes"][0], &update["orderId"]), (&order["nodes"][1], &order["orderId"]));
}

#[test]
fn limits_that_no_order_fits_are_a_fault_and_nonsense_is_no_limit() {
    for (limits, fault) in [
        (json!({"maxStringLens": {"msgLen": 100}}), "no message as long"),
        (json!({"maxStringLens": {"idLen": 1}}), "no ids"),
        (json!({"maxArrayLens": {"order.nodes": 1}}), "no order of two nodes"),
        (json!({"maxArrayLens": {"order.nodes": 0, "order.edges": -1}, "timing": "slow"}), ""),
        (json!({"maxArrayLens": {"order.nodes": 1e300}, "maxStringLens": {"idLen": 1e300}}), ""),
    ] {
        let mut rig = limited(limits);
        rig.permit(1.0, false);
        assert_eq!(rig.sent(0.0).is_some(), fault.is_empty());
        assert!(rig.fault().contains(fault), "{fault}");
    }
}

#[test]
fn only_supported_fields_are_sent_but_a_speed_limit_that_binds_always_is() {
    for (top_speed, has_limit) in [(2.0, false), (3.0, true)] {
        let mut factsheet = supporting("SUPPORTED", &["nodes.nodePosition"]);
        factsheet["physicalParameters"] = json!({"speedMax": top_speed});
        let order = Rig::with("", factsheet).order(1.0);
        assert_eq!(keys(&order["nodes"][1]["nodePosition"]), "mapId x y");
        assert_eq!(order["edges"][0].get("maxSpeed").is_some(), has_limit);
    }
    let slow = json!({"physicalParameters": {"speedMax": 0.5}});
    assert_eq!(Rig::with("", slow.clone()).order(1.0)["edges"][0]["maxSpeed"], 0.5);
    assert_eq!(Rig::with("quirks=no-factsheet", slow).order(1.0)["edges"][0]["maxSpeed"], 2.0);
}

#[test]
fn required_fields_are_sent_and_one_that_cannot_be_is_named() {
    let fields = ["edges.length", "edges.trajectory", "edges.orientation", "edges.direction"];
    let mut rig = Rig::with("", supporting("REQUIRED", &fields));
    let order = rig.order(1.0);
    let edge = &order["edges"][0];
    assert_eq!(
        (nodes(&order).as_str(), &edge["length"], &edge["orientation"]),
        ("0:0,0 2:1,0", &json!(1.0), &json!(0.0))
    );
    assert_eq!(edge["trajectory"]["knotVector"], json!([0.0, 0.0, 1.0, 1.0]));
    rig.now += 4.0;
    assert!(rig.fault().contains("requires order.edges.direction"));
}
