"""Made-up posts, in the shape of each known export, are read with no options."""

import json

import pandas as pd
import pytest

import mic
from mic.reading.exports import EXPORTS
from tests.forms import read, zstd

POSTS = [("ana", 0, ["Rain", "jazz"]), ("bo", 60, ["rain"]), ("cy", 90, []), ("ana", 300, ["雨"])]
EVENTS = [("ana", 0, "jazz"), ("ana", 0, "rain"), ("bo", 60, "rain"), ("ana", 300, "雨")]
IDS, START, LONG_AGO = {"ana": "11", "bo": "12", "cy": "13"}, 1714554000, "2009-01-01T00:00:00Z"


def date(seconds, layout="%Y-%m-%dT%H:%M:%S.000Z"):
    return pd.Timestamp(START + seconds, unit="s").strftime(layout)


def words(tags):
    return " ".join(["well", *(f"#{tag}" for tag in tags)])


def lines(values):
    return "".join(json.dumps(value) + "\n" for value in values)


def author(user):
    return {"id": IDS[user], "username": user, "name": "Someone", "created_at": LONG_AGO}


def tweet(user, time, tags):
    entities = (
        {"entities": {"hashtags": [{"start": 0, "tag": tag} for tag in tags]}} if tags else {}
    )
    return {
        "id": str(time),
        "author_id": IDS[user],
        "created_at": date(time),
        "text": "…",
    } | entities


def old_tweet(user, time, tags):
    return {
        "created_at": date(time, "%a %b %d %H:%M:%S +0000 %Y"),
        "user": {"id": int(IDS[user]), "screen_name": user},
        "full_text": "…",
        "entities": {"hashtags": [{"text": tag, "indices": [0, 5]} for tag in tags]},
    }


def status(user, time, tags):
    account = {"id": IDS[user], "username": "same", "acct": user, "created_at": LONG_AGO}
    post = {"created_at": date(time), "account": account, "content": "<p>…</p>", "reblog": None}
    listed = {"tags": [{"name": tag, "url": "https://town.example/tags"} for tag in tags]}
    boost = {"tags": [], "reblog": post | listed | {"account": {"acct": "dee"}}}
    return post | (boost if user == "bo" else listed)


def record(time, tags):
    facets = [{"features": [{"$type": "app.bsky.richtext.facet#tag", "tag": t}]} for t in tags]
    facets += [{"features": [{"uri": "https://news.example/a"}]}]
    return {"$type": "app.bsky.feed.post", "createdAt": date(time), "text": "…", "facets": facets}


def view(user, time, tags):
    return {"author": {"did": f"did:plc:{IDS[user]}", "handle": user}, "record": record(time, tags)}


def feed_item(user, time, tags):
    if user != "bo":
        return {"post": view(user, time, tags)}
    return {
        "post": view("cy", -999, tags),
        "reason": {"by": {"handle": user}, "indexedAt": date(time)},
    }


def commit(user, time, tags):
    return {"did": user, "time_us": (START + time) * 10**6, "commit": {"record": record(-5, tags)}}


def question(user, time, tags, style):
    listed = style.format(*(tag.lower() for tag in tags))
    return f'<row Id="{time}" CreationDate="{date(time)[:-1]}" OwnerUserId="{user}" {listed}/>'


def stack_exchange(mark):
    rows = (question(*post, f'Tags="{mark(len(post[2]))}"' * bool(post[2])) for post in POSTS)
    return '\ufeff<?xml version="1.0" encoding="utf-8"?>\n<posts>' + "\n".join(rows) + "</posts>"


def each(make):
    return [make(*post) for post in POSTS]


def single(make):
    return lines(make(*event) for event in EVENTS)


def captured(make):
    outer = {"item_id": "1", "timestamp_collected": 1, "source_platform": "site.example"}
    return lines(outer | {"data": post} for post in each(make) * 2)


def x_page(user, time, tags):
    legacy = old_tweet(user, time, tags) | {"user": None, "user_id_str": IDS[user]}
    names = {"core" if time else "legacy": {"screen_name": user}}
    return {"rest_id": str(time), "legacy": legacy, "core": {"user_results": {"result": names}}}


def video(user, time, tags):
    named = {"id": IDS[user], "uniqueId": user} if time else user
    return {"id": str(time), "author": named, "createTime": START + time, "desc": words(tags)}


def photo(user, time, tags):
    caption = {"text": words(tags)} if tags else None
    return {"code": str(time), "user": author(user), "taken_at": START + time, "caption": caption}


FLAT = each(lambda user, *rest: tweet(user, *rest) | {"author": author(user)})
LONG_WINDOW = {zstd.CompressionParameter.window_log: 28}  # past what zstd reads by default
SHAPES = {
    "Twitter API v2": [
        lines([{"data": each(tweet), "includes": {"users": list(map(author, IDS))}, "meta": {}}]),
        lines({"data": tweet(*post), "includes": {"users": [author(post[0])]}} for post in POSTS),
        lines(FLAT),
        lines({"author": author(u), "created_at": date(t), "text": words(c)} for u, t, c in POSTS),
        pd.json_normalize(FLAT)
        .assign(**{"entities.hashtags": [json.dumps(words(p[2]).split()[1:]) for p in POSTS]})
        .to_csv(index=False),
        pd.json_normalize(FLAT).to_csv(),
        pd.DataFrame(FLAT).to_parquet(),
    ],
    "Twitter API v1.1": [lines(each(old_tweet)), json.dumps({"statuses": each(old_tweet)})],
    "Mastodon": [json.dumps(each(status)), lines(each(status))],
    "Bluesky posts": [json.dumps({"posts": each(view), "cursor": "4"}), lines(each(view))],
    "a Bluesky feed": [json.dumps({"feed": each(feed_item)})],
    "Bluesky's Jetstream": [lines([*each(commit), {"did": "x", "time_us": 1, "kind": "account"}])],
    "X's pages": [captured(x_page)],
    "TikTok": [captured(video)],
    "Instagram or Threads": [captured(photo)],
    "TikTok comments": [
        single(
            lambda u, t, c: {
                "cid": f"{t}{c}",
                "aweme_id": c,
                "reply_id": "0",
                "user": {"uid": IDS[u], "unique_id": u},
                "create_time": START + t,
            }
        )
    ],
    "Pushshift": [
        single(
            lambda user, time, topic: {
                "author": user,
                "author_fullname": f"t2_{IDS[user]}",
                "created_utc": START + time if time else str(START),
                "created": 1.5,
                "category": None,
                "subreddit": topic,
                "subreddit_id": "t5_1",
            }
        )
    ],
    "Stack Exchange posts": [
        stack_exchange(lambda count: "&lt;{}&gt;" * count),
        stack_exchange(lambda count: "|" + "{}|" * count),
    ],
    "Stack Exchange comments": [
        single(lambda u, t, c: {"Id": 1, "PostId": c, "UserId": u, "CreationDate": date(t)})
    ],
    "Discourse": [
        single(
            lambda u, t, c: (
                {"username": u, "created_at": date(t), "cooked": "<p>…</p>"}
                | {"topic_slug": c, "topic_id": ord(c[0]), "post_number": t}
            )
        )
    ],
    "GH Archive": [
        single(
            lambda u, t, c: {
                "type": "WatchEvent",
                "actor": {"id": IDS[u], "login": u},
                "repo": {"id": ord(c[0]), "name": c},
                "created_at": date(t),
            }
        ),
        single(lambda u, t, c: {"actor": u, "repository": {"url": c}, "created_at": date(t)}),
    ],
}


def events(log):
    return list(log.to_frame().assign(time=log.times).itertuples(index=False, name=None))


@pytest.mark.filterwarnings("error::mic.MicWarning")
@pytest.mark.parametrize(
    "name", sorted({e.name for e in EXPORTS if "user" in e.fields and e.topics != "file"})
)
def test_export(name):
    for content in SHAPES[name]:
        log = read(content, untagged="drop")
        assert events(log) == EVENTS and log.origin.timestamp() == START
        assert f"has the fields of {name}: took the user from" in log.notes[0]


def test_a_discord_table_is_named_after_its_file():
    rows = [f"{IDS[user]},{user},{date(time)},{words(tags)},," for user, time, tags in POSTS]
    rows += [f"14,dee,{date(9)},Joined the server.,,"]
    table = "\n".join(["AuthorID,Author,Date,Content,Attachments,Reactions", *rows])
    assert read(table).counts("cascade").to_dict() == {"posts": 4}
    assert events(read(table, tags="hashtags", untagged="drop")) == EVENTS


def test_pushshift_needs_a_long_window():
    packer = zstd.ZstdCompressor(options=LONG_WINDOW)
    packed = packer.compress(SHAPES["Pushshift"][0].encode()) + packer.flush()
    with pytest.raises(zstd.ZstdError):
        zstd.decompress(packed)
    assert events(read(packed)) == EVENTS


def test_other_tags_and_columns_of_an_export():
    assert list(read(lines(each(view)), tags="domains").cascades) == ["news.example"]
    assert list(read(lines(FLAT), user="author_id").users) == [11, 12, 13]
    labelled = lines(post | {"topic": "mine"} for post in FLAT)
    assert list(read(labelled).cascades) == ["mine"]


def test_a_retweet_has_the_hashtags_of_the_whole_original():
    original = tweet(*POSTS[0])
    short = tweet("bo", 60, ["Rain"]) | {"text": "RT @ana: #Rain #ja…"}
    quote = tweet("cy", 90, ["tea"])

    def posts(reference):
        return [
            short | {"referenced_tweets": [reference | {"type": "retweeted"}]},
            quote | {"referenced_tweets": [reference | {"type": "quoted"}]},
        ]

    page = {"data": posts({"id": original["id"]}), "includes": {"tweets": [original]}}
    flat = posts(original)
    for content in (lines([page]), lines(flat), pd.DataFrame(flat).to_parquet()):
        assert events(read(content)) == [(12, 0, "jazz"), (12, 0, "rain"), (13, 30, "tea")]


def test_posts_whose_owner_is_gone():
    posts = SHAPES["Stack Exchange posts"][0].replace('OwnerUserId="bo"', "")
    with pytest.warns(mic.MicWarning, match=r"1 of 4 events \(25%\) are by '\[deleted\]'"):
        assert list(read(posts, untagged="drop").users) == ["[deleted]", "ana"]
    named = posts.replace('Id="60"', 'Id="60" OwnerDisplayName="bo"')
    assert events(read(named, untagged="drop")) == EVENTS
