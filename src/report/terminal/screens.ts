export { showChat } from "./chat.js";
export { showProgress } from "./progress.js";
export { showReview } from "./review.js";
