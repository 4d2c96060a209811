// Prints a verdict on each message, by the schemas of its version: node judge.js BROKER SCHEMA_FOLDER
//
// The schemas allow any further key. A message to a vehicle may have none, since vehicles refuse them.
import { readFileSync } from "node:fs";
import { argv } from "node:process";

import Ajv from "ajv/dist/2020.js";
import addFormats from "ajv-formats";
import mqtt from "mqtt";

const [brokerUrl, folder] = argv.slice(2);
const TO_VEHICLES = ["order", "instantActions"];
/** The serial numbers of vehicles whose addresses name the quirks of vda-5050-lib, or come to. */
const HAS_OLD_KEYS = /^lib/;

/**
 * Forbids the keys that a schema does not name.
 * @param {any} schema
 */
function close(schema) {
  if (typeof schema !== "object" || schema === null) return;
  Object.values(schema).forEach(close);
  if (schema.type === "object" && schema.properties) schema.additionalProperties = false;
}

/**
 * The folder has no schemas of 2.0.0. Those of 2.1.0 stand in, with the key that 2.0.0 requires too.
 * @param {string} version
 * @param {string} topic
 */
function compile(version, topic) {
  const file = `${folder}/${version === "2.0.0" ? "2.1.0" : version}/${topic}.schema`;
  // Two schemas of 3.0.0 have a comma too many.
  const schema = JSON.parse(readFileSync(file, "utf8").replace(/,(\s*[}\]])/g, "$1"));
  if (version === "2.0.0" && topic === "instantActions") {
    schema.properties.actions.items.properties.actionName = { type: "string" };
    schema.properties.actions.items.required.push("actionName");
  }
  if (TO_VEHICLES.includes(topic)) close(schema);
  return addFormats(new Ajv({ strict: false })).compile(schema);
}

/** @type {Map<string, import("ajv").ValidateFunction>} */
const checks = new Map();

const client = mqtt.connect(brokerUrl, { reconnectPeriod: 20 });
client.subscribe("#", () => console.log("listening"));
client.on("error", () => {});
client.on("message", (path, payload) => {
  const [serial, topic] = path.split("/").slice(-2);
  let text = payload.toString();
  if (HAS_OLD_KEYS.test(serial)) {
    text = text.replace('"instantActions":', '"actions":').replaceAll("ionXy", "ionXY");
  }
  const message = JSON.parse(text);
  const pose = message.agvPosition ?? message.mobileRobotPosition;
  if (pose) console.log(`faces ${Number(pose.theta.toFixed(6))}`);
  const kind = `${message.version} ${topic}`;
  if (message.version === "2.0.0" && !TO_VEHICLES.includes(topic)) return;
  const check = checks.get(kind) ?? compile(message.version, topic);
  checks.set(kind, check);
  const isValid = check(message);
  console.log(isValid ? `valid ${kind}` : `WRONG ${kind} ${JSON.stringify(check.errors)} ${text}`);
});
