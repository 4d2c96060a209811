// A virtual AGV: node vehicle.js BROKER SERIAL POSITION_FILE
// Like a real one it stands where it stood after a reboot, and has forgotten all else.
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { argv } from "node:process";

import vda from "vda-5050-lib";

const [brokerUrl, serialNumber, file] = argv.slice(2);
const [x, y] = JSON.parse(readFileSync(file, "utf8"));

class Vehicle extends vda.AgvController {
  updateAgvPositionVelocity(position, ...rest) {
    if (position) {
      writeFileSync(`${file}.new`, JSON.stringify([position.x, position.y]));
      renameSync(`${file}.new`, file);
    }
    super.updateAgvPositionVelocity(position, ...rest);
  }
}

class Adapter extends vda.VirtualAgvAdapter {
  executeAction(context) {
    if (context.scope === "node") console.log(`runs ${context.action.actionType}`);
    super.executeAction(context);
  }
}

await new Vehicle(
  { manufacturer: "acme", serialNumber },
  { interfaceName: "uagv", vdaVersion: "2.0.0", transport: { brokerUrl } },
  { agvAdapterType: Adapter },
  { initialPosition: { mapId: "hall", x, y, theta: 0, lastNodeId: "0" }, tickRate: 20 },
).start();
