// node resample.js INPUT OUTPUT TOLERANCE: glTF-Transform's resample, then its removal of duplicate accessors.
import { NodeIO, PropertyType, Logger } from "@gltf-transform/core";
import { dedup, resample } from "@gltf-transform/functions";

const [input, output, tolerance] = process.argv.slice(2);
const io = new NodeIO().setLogger(new Logger(Logger.Verbosity.ERROR));
const document = await io.read(input);
await document.transform(resample({ tolerance: Number(tolerance) }), dedup({ propertyTypes: [PropertyType.ACCESSOR] }));
await io.write(output, document);
