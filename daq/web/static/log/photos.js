// Photos in the log: taking one, and looking at one.

import { getBlob, newId, post, Refusal } from "../core/api.js";
import { asOperator, field, fields, openForm } from "../parts/dialogs.js";
import { el, toast } from "../parts/dom.js";

const LARGEST_BYTES = 10e6;
const UPLOAD_MS = 180000;

function inBase64(file) {
  if (file.size > LARGEST_BYTES)
    throw new Refusal(
      413,
      `The photo has ${(file.size / 1e6).toFixed(1)} MB. Take one of ${LARGEST_BYTES / 1e6} MB at most.`,
    );
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
    reader.onerror = () => reject(new Refusal(400, "That file cannot be read. Choose it again."));
    reader.readAsDataURL(file);
  });
}

/** `about` is a `subject`, or the number of an `entry`. On a tablet, the file's button opens the camera. */
export function addPhoto(scene, about) {
  const file = field("Photo: JPEG or PNG, up to 10 MB", "photo", {
    type: "file",
    accept: "image/jpeg,image/png",
    required: true,
  });
  file.lastChild.setAttribute("capture", "environment");
  const title = `A photo for ${about.entry ? `entry ${about.entry}` : about.subject}`;
  const request_id = newId();
  return asOperator((author) =>
    openForm(title, [file, fields(field("What it shows", "text", { wide: true }))], "Save", async (data) => {
      const request = {
        ...about,
        author,
        request_id,
        text: data.get("text"),
        content: await inBase64(data.get("photo")),
      };
      const entry = await post(`sessions/${scene.id}/photos`, request, UPLOAD_MS);
      toast(`Logged a photo of ${entry.subject}`);
      scene.changed();
    }),
  );
}

export async function showPhoto(scene, entry) {
  try {
    const src = URL.createObjectURL(
      await getBlob(`sessions/${scene.id}/photos/${encodeURIComponent(entry.values.sha256)}`),
    );
    await openForm(`Entry ${entry.number}: ${entry.subject}`, [
      el("img", { src, alt: "The photo" }),
      el("p", {}, entry.text),
    ]);
    URL.revokeObjectURL(src);
  } catch (problem) {
    toast(`Not shown: ${problem.message}`, true);
  }
}
