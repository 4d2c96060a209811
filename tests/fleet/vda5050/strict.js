// A vehicle written from the text of VDA 5050, which does no more than that asks:
//   node strict.js BROKER SERIAL POSITION_FILE VERSION [ignores-released]
//
// It keeps its instant actions, sends a state only on events and every 30 s, has no `paused`, brakes
// for a pause, and stops a little short. It prints WRONG for each rule that master control breaks.
// A test plays its operator by writing an Operation to POSITION_FILE.do.
import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { argv } from "node:process";
import { isDeepStrictEqual } from "node:util";

import mqtt from "mqtt";

import { LIMITS, breaches, distance, factsheet, sample } from "./strict-rules.js";

/**
 * @typedef {import("./strict-rules.js").Point} Point
 * @typedef {import("./strict-rules.js").Node} Node
 * @typedef {import("./strict-rules.js").Order} Order
 * @typedef {{node: Node, edge: import("./strict-rules.js").Edge, way: Point[]}} Leg
 * @typedef {{actionId: string, actionType: string, actionStatus?: string}} Action
 * @typedef {{mode?: string, error?: string, driveTo?: [number, number]}} Operation
 */

const [brokerUrl, serialNumber, file, version, flaw] = argv.slice(2);
const isV3 = version.startsWith("3");
const prefix = `uagv/v${version[0]}/acme/${serialNumber}`;
const [TICK, BRAKING_TIME, STOPS_SHORT] = [0.025, 0.2, 0.02];
/** Messages that were on their way when the mode changed are excused for so many seconds. */
const GRACE = 2;

const [x, y] = JSON.parse(readFileSync(file, "utf8"));
const pose = { x, y, theta: 0, mapId: "hall" };
const order = { orderId: "", orderUpdateId: 0, lastNodeId: "", lastNodeSequenceId: 0 };
/** @type {Leg[]} */
let legs = [];
/** @type {Action[]} */
let actions = [];
/** The last released node, unless the order was cancelled. @type {Node | undefined} */
let stitch;
/** @type {Point[]} */
let byHand = [];
let [mode, error, refusal] = ["AUTOMATIC", "", ""];
let [driving, paused, isHalted, hasNews] = [false, false, false, false];
let [headerId, toldAt, manualSince, brakesUntil] = [0, 0, 0, 0];

const now = () => performance.now() / 1000;
const header = () => {
  const timestamp = new Date().toISOString();
  return { headerId: headerId++, timestamp, version, manufacturer: "acme", serialNumber };
};
const broken = { ...header(), connectionState: isV3 ? "CONNECTION_BROKEN" : "CONNECTIONBROKEN" };
const client = mqtt.connect(brokerUrl, {
  reconnectPeriod: 200,
  queueQoSZero: false,
  will: { topic: `${prefix}/connection`, payload: JSON.stringify(broken), qos: 1, retain: true },
});

/** @type {(topic: string, body: object, retain?: boolean) => void} */
function publish(topic, body, retain = false) {
  client.publish(`${prefix}/${topic}`, JSON.stringify({ ...header(), ...body }), { retain });
}

function position() {
  return isV3
    ? { mobileRobotPosition: { ...pose, localized: true } }
    : { agvPosition: { ...pose, positionInitialized: true } };
}

function tell() {
  const problems = [
    { errorType: error, errorLevel: isV3 ? "CRITICAL" : "FATAL" },
    { errorType: refusal, errorLevel: "WARNING" },
  ];
  publish("state", {
    ...order,
    ...position(),
    driving,
    operatingMode: mode,
    nodeStates: legs.map(({ node: { nodeId, sequenceId, released } }) => ({
      nodeId,
      sequenceId,
      released,
    })),
    edgeStates: legs.map(({ edge: { edgeId, sequenceId, released } }) => ({
      edgeId,
      sequenceId,
      released,
    })),
    errors: problems.filter((it) => it.errorType),
    safetyState: { [isV3 ? "activeEmergencyStop" : "eStop"]: "NONE", fieldViolation: false },
    ...(isV3
      ? {
          actionStates: [],
          instantActionStates: actions,
          powerSupply: { stateOfCharge: 80, charging: false },
        }
      : { actionStates: actions, batteryState: { batteryCharge: 80, charging: false } }),
  });
  [toldAt, hasNews] = [now(), false];
}

/**
 * Why an order cannot be taken now, if it cannot.
 * @param {Order} next
 */
function objection({ orderId, orderUpdateId, nodes: [first] }) {
  if (orderId !== order.orderId) {
    if (legs.length > 0) return "otherOrderActive";
    return distance(pose, first.nodePosition) > STOPS_SHORT ? "startNodeOutOfRange" : "";
  }
  if (!stitch) return "updateFollowingCancel";
  if (orderUpdateId < order.orderUpdateId) return "outdatedUpdate";
  // A vehicle that drives its horizon has left the stitching node behind.
  if (!flaw && !isDeepStrictEqual(first, stitch))
    console.log("WRONG the stitching node has changed");
  return "";
}

/** @param {Order} next */
function takeOrder(next) {
  const { orderId, orderUpdateId, nodes, edges } = next;
  breaches(next).forEach((rule) => console.log(`WRONG ${rule}: ${JSON.stringify(next)}`));
  if (orderId === order.orderId && orderUpdateId === order.orderUpdateId) return;
  if ((refusal = objection(next))) return;
  if (orderId !== order.orderId) {
    Object.assign(order, { lastNodeId: nodes[0].nodeId, lastNodeSequenceId: 0 });
    [actions, isHalted] = [isV3 ? actions : [], false];
  }
  Object.assign(order, { orderId, orderUpdateId });
  stitch = nodes.findLast((node) => node.released);
  legs = legs.filter((leg) => leg.node.released);
  edges.forEach((edge, index) => {
    const [node, curve] = [nodes[index + 1], edge.trajectory ? sample(edge.trajectory) : []];
    if (edge.trajectory) console.log("trajectory");
    legs.push({ node, edge, way: [...curve.slice(1), node.nodePosition] });
  });
}

/** @param {Action} action */
function takeAction({ actionId, actionType }) {
  if (actions.some((it) => it.actionId === actionId)) return;
  const stops = ["startPause", "cancelOrder"].includes(actionType);
  if (actionType === "clearInstantActions")
    actions = actions.filter((it) => it.actionStatus === "RUNNING");
  if (actionType === "factsheetRequest") publish("factsheet", factsheet(isV3), true);
  if (actionType === "stopPause") paused = false;
  if (stops) brakesUntil = now() + BRAKING_TIME;
  actions.push({ actionId, actionType, actionStatus: stops ? "RUNNING" : "FINISHED" });
  if (actions.length > LIMITS.actions) console.log("WRONG too many instant actions");
}

function finishBraking() {
  for (const action of actions.filter((it) => it.actionStatus === "RUNNING")) {
    if (action.actionType === "startPause") paused = true;
    else [legs, stitch] = [[], undefined];
    [action.actionStatus, hasNews] = ["FINISHED", true];
  }
}

/**
 * Moves along some points, and drops those that it reaches.
 * @type {(way: Point[], step: number) => void}
 */
function move(way, step) {
  while (way.length > 0 && step > 0) {
    const length = distance(pose, way[0]);
    const share = Math.min(1, step / length);
    if (length > 1e-6) pose.theta = Math.atan2(way[0].y - pose.y, way[0].x - pose.x);
    [pose.x, pose.y] = [pose.x + share * (way[0].x - pose.x), pose.y + share * (way[0].y - pose.y)];
    if (share === 1) way.shift();
    step -= length;
  }
  writeFileSync(`${file}.new`, JSON.stringify([pose.x, pose.y]));
  renameSync(`${file}.new`, file);
}

/** @type {(leg: Leg | undefined) => boolean} */
const mayDrive = (leg) => leg !== undefined && (leg.node.released || flaw === "ignores-released");

/** Drives for one tick. Returns whether it has more to drive. */
function drive() {
  if (byHand.length > 0) {
    move(byHand, 1 * TICK);
    publish("visualization", { ...position(), ...(isV3 && { referenceStateHeaderId: 0 }) });
    return byHand.length > 0;
  }
  if (paused || isHalted || !mayDrive(legs[0])) return false;
  const { node, edge, way } = legs[0];
  move(way, (edge.maxSpeed ?? edge.maximumSpeed ?? 2) * TICK);
  if (way.length <= 1 && distance(pose, node.nodePosition) <= STOPS_SHORT) {
    if (node.nodePosition.allowedDeviationTheta < 1) pose.theta = node.nodePosition.theta;
    Object.assign(order, { lastNodeId: node.nodeId, lastNodeSequenceId: node.sequenceId });
    [legs, hasNews] = [legs.slice(1), true];
  }
  return mayDrive(legs[0]);
}

function operate() {
  /** @type {Operation} */
  const operation = JSON.parse(readFileSync(`${file}.do`, "utf8"));
  rmSync(`${file}.do`);
  [mode, error, hasNews] = [operation.mode ?? mode, operation.error ?? error, true];
  // After an error it keeps its order, but does not take it up again.
  isHalted ||= error !== "";
  if (operation.mode === "MANUAL") [legs, stitch, manualSince] = [[], undefined, now()];
  if (operation.driveTo) byHand = [{ x: operation.driveTo[0], y: operation.driveTo[1] }];
}

client.on("error", () => {});
client.on("connect", () => {
  client.subscribe([`${prefix}/order`, `${prefix}/instantActions`]);
  publish("connection", { connectionState: "ONLINE" }, true);
});
client.on("message", (topic, payload) => {
  const message = JSON.parse(payload.toString());
  if (mode === "MANUAL") {
    if (now() - manualSince > GRACE) console.log(`WRONG a message in the mode MANUAL: ${payload}`);
    return;
  }
  if (topic.endsWith("order")) takeOrder(message);
  else message.actions.forEach(takeAction);
  hasNews = true;
});
setInterval(() => {
  if (existsSync(`${file}.do`)) operate();
  if (now() >= brakesUntil) finishBraking();
  const wasDriving = driving;
  driving = drive();
  if (hasNews || driving !== wasDriving || now() - toldAt >= 30) tell();
}, TICK * 1000);
