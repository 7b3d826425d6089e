"""Learn the networks that find who answered whom from the words. MIC_DATA_DIR must hold `texts`.

    make words

The lessons are the training part of the Ubuntu IRC corpus, and the first 70% of three logs with
recorded replies. Their other events, and the corpus's development part, are left for the experiment.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

import mic
from mic.evidence.replies.conversations import (
    Guesses,
    Network,
    Weights,
    chat_of,
    link_chances,
    option_clues,
    softmax_by_post,
)
from mic.evidence.replies.mentions import split_words
from mic.evidence.replies.word_clues import Chat
from mic.evidence.speakers import posts_in_order
from mic.optimizer.executors import Executor
from tools.notebooks import ROOT
from tools.results import TAUGHT_SHARE, text_log

FILE = ROOT / "mic" / "evidence" / "replies" / "words.npz"
#: For each log, whether a post without a parent opens something. With a reply button it need not.
COMPLETE = {"ubuntu_train": True, "discord": False, "r_devel": True, "reddit2006": True}
HIDDEN, EPOCHS, BATCH, RATE, DECAY = (96, 48), 5, 256, 3e-3, 0.05
ROOMS_OF_A_PHRASE, USES_OF_A_PHRASE = 12, 25


class Lesson(NamedTuple):
    """Posts whose links are known."""

    chat: Chat
    rows: Any
    links: sparse.csr_array  # [post, post]; on the diagonal if it opens a conversation
    complete: bool
    post: pd.Series  # by the id of its row


def common_phrases(table: pd.DataFrame) -> list[str]:
    """Words and pairs of words that many samples of the channel have, without any user's name."""
    posts = table["user"].str.lower().value_counts()
    names, uses, rooms = set(posts.index[posts >= 15]), Counter[str](), Counter[str]()
    for _, texts in table[table["links"].notna()].dropna(subset="text").groupby("cascade")["text"]:
        found: list[str] = []
        for words in map(split_words, texts.str.lower()):
            words = ["^", *(word for word in words if word not in names and "^" not in word)]
            found += {*words[1:], *map(" ".join, pairwise(words))}
        uses.update(found)
        rooms.update(set(found))
    return sorted(x for x in uses if uses[x] >= USES_OF_A_PHRASE and rooms[x] >= ROOMS_OF_A_PHRASE)


def lesson_of(table: pd.DataFrame, weights: Weights, complete: bool) -> Lesson:
    """From the rows of a log of `texts`."""
    table = table.dropna(subset="user")
    frame = table[["id", "user", "time", "cascade", "text"]]
    log = mic.EventLog.from_frame(frame, text="text", keep=["id"], time_unit="s")
    posts = posts_in_order(log)
    post = pd.Series(posts.of_event, log.columns["id"].to_numpy(int))
    if "links" in table:
        links = table.set_index("id")["links"].dropna().str.split().explode().astype(int)
    else:
        taught = table[: int(TAUGHT_SHARE * len(table))]
        links = (
            taught["parent"]
            .fillna(taught["id"] if complete else -1)
            .set_axis(taught["id"])
            .astype(int)
        )
    links = links[links.isin(post.index)]
    ends = post[links.index].to_numpy(), post[links].to_numpy()
    known = sparse.csr_array((np.ones(len(links)), ends), (len(posts.users),) * 2)
    return Lesson(chat_of(log, posts, weights), np.unique(ends[0]), known, complete, post)


def learn_wording(lesson: Lesson) -> Any:
    """[phrase, score]: for opening, continuing, answering, being answered and being continued.

    The lesson's own posts get scores from fits that did not see them.
    """
    from sklearn.linear_model import LogisticRegression
    from sklearn.model_selection import cross_val_predict

    chat, rows, links = lesson[:3]
    i, j = links.nonzero()
    own, phrases = chat.posts.users[i] == chat.posts.users[j], chat.texts.phrases[rows]
    kinds = i[i == j], i[own & (i != j)], i[~own], j[~own], j[own & (i != j)]
    wording = np.zeros((phrases.shape[1], len(kinds)), np.float32)
    for score, chosen in enumerate(kinds):
        model, marked = (
            LogisticRegression(C=0.1, solver="liblinear", dual=True, random_state=0),
            np.isin(rows, chosen),
        )
        wording[:, score] = model.fit(phrases, marked).coef_[0]
        chat.scores[:, score] = chat.texts.phrases @ wording[:, score]
        unseen = cross_val_predict(model, phrases, marked, cv=4, method="decision_function")
        chat.scores[rows, score] = unseen - model.intercept_[0]
    return wording


def elsewhere(lesson: Lesson, rng: np.random.Generator) -> Lesson:
    """Half of the lesson as it would be where few name anybody, or in another language."""
    chat, rooms = lesson.chat, lesson.chat.posts.rooms
    kind = rng.integers(0, 6, rooms.max() + 1)[rooms]
    form, mentions = chat.texts.form.copy(), chat.texts.mentions
    form[kind < 2, -2] = 0
    kept = (kind == 0)[mentions["post"]] | (rng.random(len(mentions)) < 0.15)
    texts = chat.texts._replace(form=form, mentions=mentions[kept])
    other = Chat(chat.posts, texts, np.zeros((texts.phrases.shape[1], 1)), chat.second)
    other.scores = chat.scores * (kind >= 2)[:, None]
    return lesson._replace(chat=other, rows=lesson.rows[kind[lesson.rows] < 3])


def in_small_rooms(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """A third of the annotated lines as short chats, and a sixth with a thread for each conversation.

    In the corpus a thousand lines precede every lesson, so it shows no beginning of a room.
    """
    table = table.dropna(subset=["links", "user"])
    kind, talk = rng.integers(0, 6, len(table))[pd.factorize(table["cascade"])[0]], dict[int, int]()
    for line, links in zip(table["id"], table["links"], strict=True):
        talk[line] = talk.get(int(links.split()[-1]), line)
    pieces = -(rng.random(len(table)) < 1 / 30).cumsum() - 1
    rooms = table["cascade"] + np.where(kind == 0, table["id"].map(talk), pieces).astype(str)
    return table.assign(cascade=rooms)[kind < 3]


def batches(lesson: Lesson, weights: Weights, second: bool, rng: Any) -> Iterator[tuple[Any, ...]]:
    """Small sets of posts: their options' posts, clues [clue, option], and which options are right."""
    chat, rows, links, complete, _ = lesson
    guesses = Guesses(chat, link_chances(chat, weights, None, Executor())) if second else None
    for some in np.array_split(rng.permutation(rows), 1 + 4 * len(rows) // BATCH):
        near, clues = option_clues(chat, weights, np.sort(some), guesses)
        right = links[near.i, near.j] > 0
        kept = (near.writer != near.source) | complete
        kept &= np.isin(near.i, near.i[right & kept])
        yield near.i[kept], clues.compress(kept, 1).astype(np.float16), right[kept]


def _gradients(layers: list[list[Any]], i: Any, clues: Any, right: Any) -> list[Any]:
    """Of the mean loss of a batch, for each layer's weights and biases in turn."""
    inputs = [clues]
    for weights, biases in layers[:-1]:
        inputs.append(np.maximum(weights @ inputs[-1] + biases, 0))
    scores = (layers[-1][0] @ inputs[-1])[0]
    back = (softmax_by_post(scores, i) - softmax_by_post(np.where(right, scores, -1e4), i))[
        None
    ] / BATCH
    found: list[Any] = []
    for layer in range(len(layers) - 1, -1, -1):
        found[:0] = back @ inputs[layer].T, back.sum(axis=1, keepdims=True)
        if layer:
            back = (layers[layer][0].T @ back) * (inputs[layer] > 0)
    return found


def learn_network(taught: list[tuple[Any, ...]], rng: np.random.Generator) -> Network:
    """By AdamW, with a rate that falls to 0. The clues are standardised, and that is folded in at the end."""
    sample = np.hstack([clues for _, clues, _ in taught[::20]]).astype(np.float32)
    mean, spread = sample.mean(axis=1, keepdims=True), sample.std(axis=1, keepdims=True) + 0.1
    sizes = len(sample), *HIDDEN, 1
    layers = [
        [
            rng.normal(0, before**-0.5, (after, before)).astype(np.float32),
            np.zeros((after, 1), np.float32),
        ]
        for before, after in pairwise(sizes)
    ]
    values = [x for layer in layers for x in layer]
    first, second = ([np.zeros_like(x) for x in values] for _ in range(2))
    order = np.concatenate([rng.permutation(len(taught)) for _ in range(EPOCHS)])
    steps = np.array_split(order, len(order) // 4)
    for step, chosen in enumerate(steps, 1):
        i = np.concatenate([taught[x][0] + k * 10**7 for k, x in enumerate(chosen)])
        clues, right = (np.hstack([taught[x][part] for x in chosen]) for part in (1, 2))
        rate = RATE * min(step / 100, 1 - step / len(steps))
        slopes = _gradients(layers, i, (clues - mean) / spread, right)
        for value, slope, speed, size in zip(values, slopes, first, second, strict=True):
            speed += 0.1 * (slope - speed)
            size += 0.01 * (slope**2 - size)
            value -= rate * (speed / (np.sqrt(size / (1 - 0.99**step)) + 1e-7) + DECAY * value)
    layers[0][0] /= spread.T
    layers[0][1] -= layers[0][0] @ mean
    return Network([(weights, biases) for weights, biases in layers])


def main() -> None:
    rng, tables = np.random.default_rng(0), {name: text_log(name) for name in COMPLETE}
    phrases = common_phrases(tables["ubuntu_train"])
    weights = Weights(phrases, np.zeros((len(phrases), 5), np.float32), Network([]), Network([]))
    small = in_small_rooms(tables["ubuntu_train"], rng)
    ubuntu = lesson_of(tables.pop("ubuntu_train"), weights, True)
    weights = weights._replace(wording=learn_wording(ubuntu))
    rooms = lesson_of(small, weights, True)
    rooms.chat.scores = ubuntu.chat.scores[
        ubuntu.post[rooms.post.sort_values().drop_duplicates().index]
    ]
    lessons = [ubuntu, elsewhere(ubuntu, rng), rooms, elsewhere(rooms, rng)]
    lessons += [lesson_of(table, weights, COMPLETE[name]) for name, table in tables.items()]
    arrays: dict[str, Any] = {"phrases": phrases, "wording": weights.wording.astype(np.float16)}
    for name in ("first", "second"):
        taught = [x for lesson in lessons for x in batches(lesson, weights, name == "second", rng)]
        network: Any = learn_network(taught, rng)
        weights = weights._replace(**{name: network})
        for k, (matrix, biases) in enumerate(network.layers):
            arrays |= {f"{name}_weights{k}": matrix, f"{name}_biases{k}": biases}
    np.savez_compressed(FILE, **arrays)


if __name__ == "__main__":
    main()
