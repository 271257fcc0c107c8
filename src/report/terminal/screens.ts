/** All that uses Ink: the entry of a bundle of its own. */
export { showChat } from "./chat.js";
export { showProgress } from "./progress.js";
export { showReview } from "./review.js";
