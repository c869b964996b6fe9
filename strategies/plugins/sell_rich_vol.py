"""An example strategy: sell vol when it is rich, and buy it back once it no longer is."""

from collections.abc import Iterator

from voltrade import Book, ClosePosition, History, OpenStraddle, View


class SellRichVol:
    def __init__(self, premium: float = 1.1, vega: float = 1_000.0) -> None:
        self.premium, self.vega = premium, vega

    def decide(
        self, history: History, view: View, book: Book
    ) -> Iterator[OpenStraddle | ClosePosition]:
        # NaN without a forecast or a quote today, and then both tests below are false.
        richness = view.implied("1M") / view.forecast("1M")
        if richness < 1:
            for position in book.positions:
                yield ClosePosition(position.id)
        elif richness > self.premium and not book.committed:
            yield OpenStraddle(side=-1, vega=self.vega, stop_loss=5)
