"""LDA by minibatches, beside the fit of all data and scikit-learn's online LDA.

Times are of the processor, on one thread.
Every method is scored alike: on new documents, the perplexity of half of the tokens given the other half.
"""

import os
import time

import numpy as np
import scipy.sparse
import scipy.special

import libvmp as vmp

TOKENS = int(os.environ.get("VMP_TOKENS", 10_000_000))
TOPICS, TERMS, LENGTH, ALPHA, ETA = 10, 5000, 100, 0.1, 0.05
SIZES = [250, 1000]


def corpus(random, truth, documents):
    """The document and the word of each token."""
    lengths = random.poisson(LENGTH, documents)
    by_topic = random.multinomial(lengths, random.dirichlet([ALPHA] * TOPICS, documents))
    topic = np.repeat(np.tile(np.arange(TOPICS), documents), by_topic.ravel())
    words = np.empty_like(topic)
    for k in range(TOPICS):
        words[topic == k] = random.choice(TERMS, by_topic[:, k].sum(), p=truth[k])
    return np.repeat(np.arange(documents), lengths), words


def table(document, words):
    return scipy.sparse.csr_matrix((np.ones(len(words)), (document, words)), (document.max() + 1, TERMS))


def scorer(random, truth):
    document, words = corpus(random, truth, 2000)
    seen = random.random(len(words)) < 0.5
    of_document = scipy.sparse.csr_matrix(
        (np.ones(seen.sum()), (document[seen], range(seen.sum()))), (2000, seen.sum())
    )

    def perplexity(weights):
        topics = (weights / weights.sum(1, keepdims=True)).T
        shares, likelihoods = np.ones((2000, TOPICS)), topics[words[seen]]
        for _ in range(30):
            odds = likelihoods * np.exp(scipy.special.digamma(shares))[document[seen]]
            shares = ALPHA + of_document @ (odds / odds.sum(1, keepdims=True))
        shares /= shares.sum(1, keepdims=True)
        return np.exp(-np.log((shares[document[~seen]] * topics[words[~seen]]).sum(1)).mean())

    return perplexity


def world(seed):
    """Topics that share a Zipf law, a corpus, and the function that scores topics."""
    random = np.random.default_rng(seed)
    zipf = 1 / (np.arange(TERMS) + 10)
    truth = random.dirichlet(0.1 * TERMS * zipf / zipf.sum(), TOPICS) + 1e-12
    truth /= truth.sum(1, keepdims=True)
    return truth, scorer(random, truth), *corpus(random, truth, TOKENS // LENGTH)


def declared(of_token, words):
    g = vmp.Graph()
    document, topic, term = (
        g.plate("document", of_token.max() + 1),
        g.plate("topic", TOPICS),
        g.plate("term", TERMS),
    )
    token = g.rows("token", {document: of_token})
    z = vmp.categorical(
        g, "z", [token], probabilities=vmp.dirichlet(g, "theta", [document], topic, concentration=ALPHA)
    )
    vmp.categorical(
        g, "word", [token], probabilities=vmp.dirichlet(g, "phi", [topic], term, concentration=ETA)[z]
    ).observe(words)
    return g, document


def doubling(documents):
    """How many more documents a method gets before each score, within one pass."""
    return [4000, *(more for more in 4000 * 2 ** np.arange(20) if 2 * more <= documents)]


def ours(g, document, size, seed):
    """Yields the seconds so far, and the topics."""
    seconds, fit = 0, None
    for more in doubling(document.size):
        start = time.process_time()
        minibatches = vmp.Minibatches(document, size, more / document.size)
        fit = vmp.infer(g, minibatches=minibatches, resume=fit, seed=seed, threads=1, progress=False)
        seconds += time.process_time() - start
        yield seconds, fit["phi"].mean()


def theirs(counts, size, seed):
    from sklearn.decomposition import LatentDirichletAllocation

    model = LatentDirichletAllocation(
        TOPICS, doc_topic_prior=ALPHA, topic_word_prior=ETA, batch_size=size, total_samples=counts.shape[0],
        learning_method="online", random_state=seed,
    )  # fmt: skip
    seconds, done = 0, 0
    for more in doubling(counts.shape[0]):
        some = counts[done : (done := done + more)]
        start = time.process_time()
        model.partial_fit(some)
        seconds += time.process_time() - start
        yield seconds, model.components_


def first_within(course, perplexity, target):
    for seconds, topics in course:
        if (score := perplexity(topics)) <= target:
            return f"within 1% after {seconds:.1f} s ({score:.1f})"
    return f"not within 1% after {seconds:.1f} s ({score:.1f})"


def topics(_):
    truth, perplexity, of_token, words = world(11)
    g, document = declared(of_token, words)
    start = time.process_time()
    whole = vmp.infer(g, tolerance=1e-5, search=False, threads=1, progress=False)
    seconds, score = time.process_time() - start, perplexity(whole["phi"].mean())
    yield (
        f"LDA of {len(words):,} tokens, all at once",
        f"{seconds:.0f} s for {whole.sweeps()} sweeps",
        f"perplexity {score:.1f}; the true topics {perplexity(truth):.1f}",
    )
    counts = table(of_token, words)
    for size in SIZES:
        for seed in range(1, 6):
            yield (
                f"Minibatches of {size}, seed {seed}",
                first_within(ours(g, document, size, seed), perplexity, 1.01 * score),
                "scikit-learn: " + first_within(theirs(counts, size, seed), perplexity, 1.01 * score),
            )
