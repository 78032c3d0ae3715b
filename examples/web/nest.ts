/**
 * NestJS leads: the shop is a provider, which its module starts and stops. The decorators are Nest's.
 *
 *   npm run example examples/web/nest.ts
 *   curl 127.0.0.1:3000/orders --json '{"id":"A-1","email":"buyer@example.com","sku":"oar"}'
 *   curl 127.0.0.1:3000/orders/A-1
 */
import "reflect-metadata";
import {
  BadRequestException,
  Body,
  ConsoleLogger,
  Controller,
  Get,
  HttpCode,
  Inject,
  Module,
  type NestApplicationOptions,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  Param,
  Post,
  Res,
} from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import type { Response } from "express";
import { createService, type Service, serviceHandler, toNodeHandler } from "longship/service";
import { checkout } from "../service/checkout.js";
import { Order } from "../service/contracts.js";
import definition from "../service/service.js";
import { address, transport } from "../service/settings.js";
import { outcomeOf } from "./outcome.js";

const SHOP = Symbol("shop");

@Controller("orders")
class OrdersController {
  constructor(@Inject(SHOP) private readonly shop: Service) {}

  @Post()
  @HttpCode(202)
  async place(@Body() body: unknown) {
    const { data: order, error } = Order.safeParse(body);
    if (error) throw new BadRequestException({ issues: error.issues });
    const { id } = await this.shop.saga(checkout).start(order, { id: order.id });
    return { id };
  }

  @Get(":id")
  async show(@Param("id") id: string, @Res() response: Response) {
    const { status, body } = await outcomeOf(this.shop.saga(checkout).get(id));
    response.status(status).json(body);
  }
}

@Module({
  controllers: [OrdersController],
  providers: [{ provide: SHOP, useFactory: () => createService(definition, { transport }) }],
})
class ShopModule implements OnApplicationBootstrap, OnApplicationShutdown {
  constructor(@Inject(SHOP) private readonly shop: Service) {}

  async onApplicationBootstrap() {
    await this.shop.start();
  }

  // Nest runs this once its server has closed.
  async onApplicationShutdown() {
    await this.shop.stop();
  }
}

// eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- Nest types its options as a class
const options: NestApplicationOptions = {
  logger: new ConsoleLogger({ json: true }),
  // Without it, a client that keeps its connection busy keeps the app from closing.
  return503OnClosing: true,
};
const app = await NestFactory.create(ShopModule, options);
const shop: Service = app.get(SHOP);
app.use("/ops", toNodeHandler(serviceHandler(shop)));
app.enableShutdownHooks();
await app.listen(address.port, address.host);
shop.log.info(`Listening at ${await app.getUrl()}`);
