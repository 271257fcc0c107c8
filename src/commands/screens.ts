/** All that uses Ink: the entry of a bundle of its own. */

export { showProgress } from "../report/terminal/progress.js";
export { showChat } from "./chat/screen.js";
export { showReview } from "./review/screen.js";
