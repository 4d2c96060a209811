// Prints a verdict on each message to a vehicle: node judge.js BROKER SCHEMA_FOLDER
import { readFileSync } from "node:fs";
import { argv } from "node:process";

import Ajv from "ajv/dist/2020.js";
import addFormats from "ajv-formats";
import mqtt from "mqtt";

const [brokerUrl, folder] = argv.slice(2);
const ajv = addFormats(new Ajv({ strict: false }));
const compile = (name) => ajv.compile(JSON.parse(readFileSync(`${folder}/${name}.schema`, "utf8")));
const checks = { order: compile("order"), instantActions: compile("instantActions") };

const client = mqtt.connect(brokerUrl, { reconnectPeriod: 20 });
const topics = Object.keys(checks).map((name) => `uagv/v2/+/+/${name}`);
client.subscribe(topics, () => console.log("listening"));
client.on("error", () => {});
client.on("message", (topic, payload) => {
  const name = topic.split("/").pop();
  const isValid = checks[name](JSON.parse(payload));
  console.log(
    isValid ? `valid ${name}` : `WRONG ${ajv.errorsText(checks[name].errors)} ${payload}`,
  );
});
