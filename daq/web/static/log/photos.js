// Photos in the log: taking one, and looking at one.

import { getFile, newId, post, Refusal } from "../core/api.js";
import { refresh } from "../core/polling.js";
import { field, fields, openForm } from "../parts/dialogs.js";
import { el, toast } from "../parts/dom.js";
import { asOperator, operator } from "../parts/operator.js";

const LARGEST_BYTES = 10e6;
const UPLOAD_MS = 180000;

/** @param {File} file @returns {Promise<string>} */
function inBase64(file) {
  const tooLarge = `The photo has ${(file.size / 1e6).toFixed(1)} MB. Take one of ${LARGEST_BYTES / 1e6} MB at most.`;
  if (file.size > LARGEST_BYTES) throw new Refusal(413, tooLarge, { field: "photo" });
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result).split(",")[1] ?? "");
    reader.onerror = () => reject(new Refusal(400, "That file cannot be read. Choose it again.", { field: "photo" }));
    reader.readAsDataURL(file);
  });
}

/** On a tablet, the file's button opens the camera. @param {Scene} scene @param {{subject?: string, entry?: number}} about */
export function addPhoto(scene, about) {
  const file = field("Photo: JPEG or PNG, up to 10 MB", "photo", {
    type: "file",
    accept: "image/jpeg,image/png",
    required: true,
  });
  file.input.setAttribute("capture", "environment");
  const title = `A photo for ${about.entry ? `entry ${about.entry}` : about.subject}`;
  const request_id = newId();
  return asOperator(() =>
    openForm(title, [file, fields(field("What it shows", "text", { wide: true }))], "Save", async (data) => {
      const request = {
        ...about,
        author: operator(),
        request_id,
        text: data.get("text"),
        confirmed: data.has("confirmed"),
        content: await inBase64(file.input.files[0]),
      };
      const entry = await post("/api/sessions/{session}/photos", { session: scene.id }, request, UPLOAD_MS);
      toast(`Logged a photo of ${entry.subject}`);
      refresh();
    }),
  );
}

/** @param {Scene} scene @param {Entry} entry */
export async function showPhoto(scene, entry) {
  const { blob } = await getFile("/api/sessions/{session}/photos/{sha256}", {
    session: scene.id,
    sha256: String(entry.values.sha256),
  });
  const src = URL.createObjectURL(blob);
  await openForm(`Entry ${entry.number}: ${entry.subject}`, [
    el("img", { src, alt: "The photo" }),
    el("p", {}, entry.text),
  ]);
  URL.revokeObjectURL(src);
}
