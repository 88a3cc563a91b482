// Bundles the extension and its diagram view into `dist`, with the licences of all that is in the bundles.

import { copyFile, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { build } from "esbuild";

await rm("dist", { recursive: true, force: true });
const common = { bundle: true, minify: true, metafile: true, outdir: "dist" };
const bundles = await Promise.all([
  build({ ...common, entryPoints: ["src/extension.ts"], platform: "node", external: ["vscode"] }),
  build({ ...common, entryPoints: { view: "src/view/main.ts", style: "src/view/style.css" } }),
]);
await copyFile("../../lsp/snippets.json", "dist/snippets.json");

const inputs = bundles.flatMap((bundle) => Object.keys(bundle.metafile.inputs));
const packages = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
const licences = [await readFile("../../LICENSE", "utf8")];
for (const folder of [...packages].sort()) {
  for (const file of (await readdir(folder)).filter((name) => /^licen[cs]e/i.test(name))) {
    licences.push(`${folder.split("node_modules/").at(-1)}\n\n${await readFile(`${folder}/${file}`, "utf8")}`);
  }
}
await writeFile("dist/LICENSES.txt", licences.join("\n\n----\n\n"));
