// node validate.js FILE...: prints, as JSON, each file's errors according to Khronos's validator.
import fs from "node:fs";
import path from "node:path";
import validator from "gltf-validator";

const results = [];
for (const file of process.argv.slice(2)) {
  const report = await validator.validateBytes(new Uint8Array(fs.readFileSync(file)), {
    maxIssues: 0,
    externalResourceFunction: async (uri) =>
      new Uint8Array(fs.readFileSync(path.join(path.dirname(file), decodeURIComponent(uri)))),
  });
  results.push(report.issues.messages.filter((message) => message.severity === 0));
}
process.stdout.write(JSON.stringify(results));
